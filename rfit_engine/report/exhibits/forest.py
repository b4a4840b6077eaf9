"""Draws a forest plot: a table whose middle column is a plot."""

from statistics import median
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rfit_engine.report.drawing import AVERAGE, INK, PREDICTED, WIDTH, ZERO, n_lines, wrapped
from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import ABSENT, PLAIN, cell_of
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.groups import GroupArm
from rfit_engine.schema.wording import p_in_words

# In inches: a line of text, the room between rows, and where each column lies.
LINE, GAP = 0.12, 0.045
LABEL, INDENT, ARMS, PLOT, DIFFERENCE, RATIO = 0.03, 0.1, (1.85, 2.8), (3.3, 5.3), 6.1, 7.42
TEXT_SIZE = 7.5
LABEL_WIDTH, HEADING_WIDTH = 21, 52  # in characters
WIDEST_SHOWN = 3  # times the median interval: one that is wider must not squeeze the rest


class Heading(NamedTuple):
    label: str
    test: str
    p_value: float | None
    relative_p_value: float | None


class Row(NamedTuple):
    label: str
    effect: Effect | None
    ratio: Effect | None = None
    arms: tuple[GroupArm, ...] = ()  # the treated, then the control
    shrunken: Effect | None = None
    is_total: bool = False


def height_of(row: Heading | Row) -> float:
    least = 2 if isinstance(row, Row) and row.shrunken else 1
    return GAP + LINE * max(n_lines(_label(row)), least)


def draw(rows: list[Heading | Row], pair: Pair, average: Effect) -> Figure:
    groups = [row for row in rows if isinstance(row, Row)]
    headings = _headings(groups, pair)
    top = 2 * GAP + LINE * max(map(n_lines, headings.values()))
    sides = [wrapped(f"{arm} better", 24) for arm in pair.favoured or ()]
    title = wrapped(f"{pair.difference_title}, {pair.treated} minus {pair.control}", 120)
    body = sum(map(height_of, rows))
    bottom = 0.33 + LINE * (max(map(n_lines, sides), default=0) + n_lines(title))
    height = top + body + bottom

    figure = Figure((WIDTH, height))
    # Both count inches downwards from the top of the first row.
    sheet = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(body + bottom, -top))
    sheet.set_axis_off()
    panel = figure.add_axes((PLOT[0] / WIDTH, bottom / height, (PLOT[1] - PLOT[0]) / WIDTH, body / height))
    panel.set(ylim=(body, 0), yticks=[], xlim=_limits(groups, pair), facecolor="none")
    panel.spines["left"].set_visible(False)
    panel.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    panel.tick_params(labelsize=TEXT_SIZE)
    panel.axvline(0, color=ZERO, linewidth=0.8)
    panel.axvline(pair.units.difference.value(average.estimate), color=AVERAGE, linestyle="--", linewidth=0.8)

    for place, words in headings.items():
        sheet.text(place, -GAP, words, ha="center", va="bottom", size=TEXT_SIZE)
    sheet.axhline(-GAP / 3, color="black", linewidth=0.6)
    above = 0.0
    for row in rows:
        middle = above + height_of(row) / 2
        if isinstance(row, Heading):
            sheet.axhspan(above, above + height_of(row), color="#f0f0f0", linewidth=0)
            _write_heading(sheet, row, middle)
        else:
            _write_row(sheet, panel, row, middle, pair)
        above += height_of(row)
    _write_sides(sheet, panel, sides, body + 0.25)
    sheet.text(sum(PLOT) / 2, body + bottom - GAP, title, ha="center", va="bottom", size=TEXT_SIZE)
    _write_key(sheet, panel, groups, pair, body + 1.5 * LINE)
    return figure


def _label(row: Heading | Row) -> str:
    return wrapped(row.label, HEADING_WIDTH if isinstance(row, Heading) else LABEL_WIDTH)


def _headings(groups: list[Row], pair: Pair) -> dict[float, str]:
    has_events = any(arm.n_events is not None for row in groups for arm in row.arms)
    counted = "events/patients" if has_events else "mean (patients)"
    headings = {
        place: f"{wrapped(name, 15, 6)}\n{counted}"
        for place, name in zip(ARMS, (pair.treated, pair.control), strict=True)
    }
    unit = pair.units.difference.unit
    headings[DIFFERENCE] = wrapped(f"Difference, {unit}" if unit else "Difference", 29) + "\n(95% interval)"
    if any(row.ratio for row in groups):
        measure = pair.trial.outcome_family().ratio_words or "ratio"
        headings[RATIO] = wrapped(measure.capitalize(), 16) + "\n(95% interval)"
    return headings


def _limits(groups: list[Row], pair: Pair) -> tuple[float, float]:
    ruler = pair.units.difference
    widest = WIDEST_SHOWN * median(row.effect.se_of_its_interval for row in groups if row.effect)
    shown = [
        ruler.effect(one)
        for row in groups
        for one in (row.effect, row.shrunken)
        if one and (row.is_total or one.se_of_its_interval <= widest)
    ]
    ends = [end for one in shown for end in (one.ci_low, one.ci_high)]
    low, high = min(0, *ends), max(0, *ends)
    margin = (high - low) / 12 or 1.0
    return low - margin, high + margin


def _write(sheet: Axes, place: float, middle: float, words: str, colour: str = "black") -> None:
    sheet.text(place, middle, words, ha="center", va="center", size=TEXT_SIZE, color=colour)


def _write_heading(sheet: Axes, row: Heading, middle: float) -> None:
    sheet.text(LABEL, middle, _label(row), va="center", size=TEXT_SIZE, weight="bold")
    if row.p_value is not None:
        _write(sheet, DIFFERENCE, middle, f"{row.test} {p_in_words(row.p_value)}")
    if row.relative_p_value is not None:
        _write(sheet, RATIO, middle, p_in_words(row.relative_p_value))


def _write_row(sheet: Axes, panel: Axes, row: Row, middle: float, pair: Pair) -> None:
    left, weight = (LABEL, "bold") if row.is_total else (LABEL + INDENT, "normal")
    sheet.text(left, middle, _label(row), va="center", size=TEXT_SIZE, weight=weight)
    for place, arm in zip(ARMS, row.arms, strict=False):
        _write(sheet, place, middle, _counted(arm, pair))
    ruler, own = pair.units.difference, middle - LINE / 2 if row.shrunken else middle
    _write(sheet, DIFFERENCE, own, str(cell_of(row.effect, ruler)))
    if row.effect:
        _mark(panel, ruler.effect(row.effect), own, "D" if row.is_total else "s", INK, INK)
    if row.shrunken:
        _write(sheet, DIFFERENCE, own + LINE, str(cell_of(row.shrunken, ruler)), PREDICTED)
        _mark(panel, ruler.effect(row.shrunken), own + LINE, "D", PREDICTED, "white")
    if row.ratio:
        _write(sheet, RATIO, own, str(cell_of(row.ratio, PLAIN)))


def _counted(arm: GroupArm, pair: Pair) -> str:
    if arm.n_events is not None:
        return f"{arm.n_events:,}/{arm.n_patients:,}"
    level = pair.units.level
    return f"{ABSENT if arm.outcome is None else level.digits(level.value(arm.outcome))} ({arm.n_patients:,})"


def _mark(panel: Axes, shown: Effect, height: float, marker: str, colour: str, face: str) -> None:
    """An arrow ends an interval that runs off the axis."""
    panel.plot([shown.ci_low, shown.ci_high], [height, height], color=colour, linewidth=1.1)
    panel.plot(shown.estimate, height, marker, color=colour, markerfacecolor=face, markersize=4)
    low, high = panel.get_xlim()
    for runs_off, edge, arrow in ((shown.ci_low < low, low, "<"), (shown.ci_high > high, high, ">")):
        if runs_off:
            panel.plot(edge, height, arrow, color=colour, markersize=4, clip_on=False)


def _write_key(sheet: Axes, panel: Axes, groups: list[Row], pair: Pair, top: float) -> None:
    key = {"■ the group's own": INK, "◇ shrunken": PREDICTED} if any(row.shrunken for row in groups) else {}
    low, high = panel.get_xlim()
    shown = [pair.units.difference.effect(row.effect) for row in groups if row.effect]
    if any(one.ci_low < low or one.ci_high > high for one in shown):
        key["▶ runs off the axis"] = INK
    for line, (words, colour) in enumerate(key.items()):
        sheet.text(LABEL, top + line * LINE, words, color=colour, size=TEXT_SIZE)


def _write_sides(sheet: Axes, panel: Axes, sides: list[str], top: float) -> None:
    """They part at zero."""
    if not sides:
        return
    low, high = panel.get_xlim()
    zero = PLOT[0] + (PLOT[1] - PLOT[0]) * -low / (high - low)
    sheet.text(zero - 2 * GAP, top, f"← {sides[0]}", ha="right", va="top", size=TEXT_SIZE)
    sheet.text(zero + 2 * GAP, top, f"{sides[1]} →", ha="left", va="top", size=TEXT_SIZE)
