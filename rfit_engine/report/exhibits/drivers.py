"""Which covariates the effect goes with."""

import math
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rfit_engine.report.drawing import (
    INK,
    ZERO,
    Plot,
    band,
    error_bars,
    n_lines,
    new_figure,
    reference_lines,
    wrapped,
)
from rfit_engine.report.exhibits.ranking import normal_interval
from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import Table, estimates, mixed_estimates, texts
from rfit_engine.schema.effect import Effect
from rfit_engine.schema.levels import number_of
from rfit_engine.schema.summary import Comparison, Dependence, ProjectionTerm
from rfit_engine.statement import names
from rfit_engine.statement.units import Ruler

COVARIATES_DRAWN = 15
PANELS_IN_A_ROW = 3


def importance(comparison: Comparison, pair: Pair) -> Plot | None:
    ranked = comparison.importance
    if not any(one.value for one in ranked):
        return None
    rises = [normal_interval(one.value, one.se) for one in ranked]
    labels = [pair.spec.label_for(one.covariate) for one in ranked]
    unit, factor = pair.units.difference.unit, pair.units.difference.factor
    ruler = Ruler(f"{unit}, squared" if unit else "", factor=factor**2).fitted_to(rises[0])
    measure = "Rise in held-out squared error when shuffled"

    def draw() -> Figure:
        ticks = [wrapped(label, 45, 2) for label in labels[:COVARIATES_DRAWN]]
        shown, places = [ruler.effect(one) for one in rises[:COVARIATES_DRAWN]], range(len(ticks))
        figure = new_figure(0.8 + 0.16 * len(ticks) * max(map(n_lines, ticks)), f"For {pair.against}.")
        panel = figure.subplots()
        panel.hlines(places, [one.ci_low for one in shown], [one.ci_high for one in shown], color=INK)
        panel.plot([one.estimate for one in shown], places, "o", color=INK, markersize=5)
        panel.set_yticks(places, ticks)
        panel.axvline(0, color=ZERO, linewidth=0.8)
        panel.set(xlabel=wrapped(ruler.titled(measure), 80), ylim=(len(ticks) - 0.5, -0.5))
        return figure

    clear = [
        names.column(pair.spec, one.covariate)
        for one, rise in zip(ranked[:COVARIATES_DRAWN], rises, strict=False)
        if rise.side > 0
    ]
    caption = "The further right, the more that covariate helps to predict the effects of held-out patients. "
    if clear:
        caption += f"The 95% interval lies above zero for {names.series(clear, 'and')}."
    else:
        caption += "No 95% interval lies above zero, so their order may be chance."
    if len(ranked) > COVARIATES_DRAWN:
        caption += f" The first {COVARIATES_DRAWN} of {len(ranked)} are drawn."
    columns = [texts("Covariate", labels), estimates(measure, rises, ruler)]
    return Plot(f"Each covariate's importance to the effect of {pair.against}", caption, draw, columns)


def dependence(comparison: Comparison, pair: Pair) -> Plot | None:
    if not (curves := [curve for curve in comparison.partial_dependence if len(curve.points) > 1]):
        return None
    ruler, widest = pair.units.difference, max(curves, key=lambda curve: _span(curve)[1] - _span(curve)[0])
    low, high = (ruler.digits(end) for end in sorted(map(ruler.value, _span(widest))))
    along = names.column(pair.spec, widest.covariate)
    finding = f"It moves most along {along}, between {low} and {ruler.with_unit(high)}."
    caption = (
        f"The mean effect if every patient had that value. {'It is flat along each.' if low == high else finding} "
        "The 95% intervals cover sampling noise, but not smoothing. The dashed line is the average."
    )
    rows = [(curve, point) for curve in curves for point in curve.points]
    columns = [
        texts("Covariate", [pair.spec.label_for(curve.covariate) for curve, _ in rows]),
        texts("Value", [_value(curve, point.value, 10, pair) for curve, point in rows]),
        estimates("Difference", [point.effect for _, point in rows], ruler),
    ]
    draw = partial(_draw_dependence, curves, comparison.average_effect, pair)
    return Plot(f"The effect of {pair.against} along the leading covariates", caption, draw, columns)


def _span(curve: Dependence) -> tuple[float, float]:
    effects = [point.effect.estimate for point in curve.points]
    return min(effects), max(effects)


def _value(curve: Dependence, value: float | str, n_digits: int, pair: Pair) -> str:
    written = value if isinstance(value, str) else f"{value:.{n_digits}g}"
    return names.level_in_tables(pair.spec, curve.covariate, written)


def _draw_dependence(curves: list[Dependence], average: Effect, pair: Pair) -> Figure:
    n_rows, ruler = math.ceil(len(curves) / PANELS_IN_A_ROW), pair.units.difference
    figure = new_figure(0.5 + 1.75 * n_rows, pair.reading)
    panels = list(figure.subplots(n_rows, min(len(curves), PANELS_IN_A_ROW), sharey=True, squeeze=False).flat)
    for panel, curve in zip(panels, curves, strict=False):
        _draw_curve(panel, curve, pair)
        reference_lines(panel, ruler.value(average.estimate))
        panel.set_xlabel(wrapped(pair.spec.label_for(curve.covariate), 34, 2))
    for panel in panels[len(curves) :]:
        panel.set_visible(False)
    figure.supylabel(wrapped(pair.difference_title, 26 * n_rows))
    return figure


def _draw_curve(panel: Axes, curve: Dependence, pair: Pair) -> None:
    ruler = pair.units.difference
    values, effects = [point.value for point in curve.points], [point.effect for point in curve.points]
    if not isinstance(values[0], str) and len(values) > 2:
        band(panel, values, effects, ruler)
        return
    error_bars(panel, range(len(values)), effects, ruler)
    labels = [wrapped(_value(curve, value, 6, pair), 16, 2) for value in values]
    panel.set_xticks(range(len(values)), labels, size=8)
    if max(map(len, labels)) * len(labels) > 30:
        panel.set_xticks(range(len(values)), labels, rotation=40, ha="right", size=7)
    panel.set_xlim(-0.5, len(values) - 0.5)


def projection(comparison: Comparison, pair: Pair) -> Table | None:
    if not (found := comparison.linear_projection) or not found.terms:
        return None
    ruler, steps = pair.units.difference, [_step(term, pair.units.difference) for term in found.terms]
    contrasts = [
        _one_step(term, step, pair) if term.level is None else _levels_compared(term, pair)
        for term, step in zip(found.terms, steps, strict=True)
    ]
    changes = [
        (term, ruler._replace(factor=ruler.factor * step))
        for term, step in zip(found.terms, steps, strict=True)
    ]
    columns = [
        texts("Covariate", [pair.spec.label_for(term.covariate) for term in found.terms]),
        texts("For", contrasts),
        mixed_estimates(ruler.titled("Change in the difference"), changes),
    ]
    title = f"How the effect of {pair.against} changes with each covariate, the others held equal"
    return Table(title, columns, f"95% intervals are in brackets. {found.note}")


def _one_step(term: ProjectionTerm, step: int, pair: Pair) -> str:
    """A number that codes two named levels goes by their names."""
    named = {
        number_of(code): name
        for code, name in (pair.spec.label_of_column(term.covariate).levels or {}).items()
    }
    codes = sorted(code for code in named if code is not None)
    if len(named) == len(codes) == 2 and codes[1] - codes[0] == step:
        return f"{named[codes[1]]} against {named[codes[0]]}"
    return f"{step:,} more"


def _levels_compared(term: ProjectionTerm, pair: Pair) -> str:
    levels = (names.level_in_tables(pair.spec, term.covariate, one) for one in (term.level, term.reference))
    return " against ".join(levels)


def _step(term: ProjectionTerm, ruler: Ruler) -> int:
    """The power of ten of a covariate's units for which the change shows in the page's decimals."""
    return 1 if term.level is not None else int(10 ** max(ruler.fitted_to(term).decimals - ruler.decimals, 0))
