"""What the figures share: their look, their marks, and their way into the page."""

import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import Column, Table
from rfit_engine.schema.effect import Effect
from rfit_engine.statement.units import Ruler

INK, BAND, AVERAGE, ZERO, PREDICTED = "#1f4e79", "#b9cfe6", "#c55a11", "#888888", "#48702d"
WIDTH = 8.0  # inches
STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "rfit",  # one summary gives one page
    "text.parse_math": False,  # a column may be called $x$
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 9,
    "figure.labelsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 9),
    "legend.frameon": False,
}
_DRAWING = threading.Lock()  # matplotlib's settings are global


class Plot(NamedTuple):
    title: str
    caption: str
    draw: Callable[[], Figure]
    columns: list[Column]  # of the table behind it

    @property
    def table(self) -> Table:
        return Table(self.title, self.columns)

    def svg(self) -> bytes:
        svg = io.BytesIO()
        # Matplotlib warns of glyphs that its own font lacks, though the reader's fonts will draw them.
        with _DRAWING, matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
            self.draw().savefig(svg, format="svg", metadata={"Date": None})
        return svg.getvalue()


def new_figure(height: float, heading: str = "") -> Figure:
    """With a `heading`, a downloaded figure still says what it compares."""
    figure = Figure((WIDTH, height), layout="constrained")
    if heading:
        figure.suptitle(wrapped(heading, 115), x=0.005, ha="left", color="#444444")
    return figure


def legend(figure: Figure) -> None:
    figure.legend(loc="outside lower center", ncols=3)


def difference_axis(panel: Axes, pair: Pair, average: Effect) -> None:
    panel.set_ylabel(wrapped(pair.difference_title, 24))
    reference_lines(panel, pair.units.difference.value(average.estimate))


def reference_lines(panel: Axes, average: float, none: float = 0) -> None:
    panel.axhline(none, color=ZERO, linewidth=0.8)
    panel.axhline(average, color=AVERAGE, linestyle="--", linewidth=1, label="average effect")


def error_bars(panel: Axes, places: Any, stored: Sequence[Effect], ruler: Ruler, label: str = "") -> None:
    shown = [ruler.effect(one) for one in stored]
    panel.vlines(places, [one.ci_low for one in shown], [one.ci_high for one in shown], color=INK)
    panel.plot(places, [one.estimate for one in shown], "o", color=INK, markersize=5, label=label)


def band(panel: Axes, places: Any, stored: Sequence[Effect], ruler: Ruler, label: str = "") -> None:
    shown = [ruler.effect(one) for one in stored]
    panel.fill_between(
        places, [one.ci_low for one in shown], [one.ci_high for one in shown], color=BAND, lw=0
    )
    panel.plot(places, [one.estimate for one in shown], color=INK, label=label)


def wrapped(text: str, width: int, most_lines: int = 4) -> str:
    """Without the control characters that XML forbids. If it must be cut, both its ends are kept."""
    lines = textwrap.wrap("".join(one if one.isprintable() else " " for one in text), width)
    if len(lines) > most_lines:
        lines = [*lines[: most_lines - 1], "…" + " ".join(lines)[1 - width :]]
    return "\n".join(lines)


def n_lines(text: str) -> int:
    return text.count("\n") + 1
