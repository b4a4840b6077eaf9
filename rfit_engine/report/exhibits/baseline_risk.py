"""The effect in each quarter of baseline risk."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from rfit_engine.report.drawing import Plot, difference_axis, error_bars, new_figure, reference_lines, wrapped
from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import PLAIN, counts, estimates, filled, numbers
from rfit_engine.schema.effect import RelativeEffect
from rfit_engine.schema.summary import Comparison, RiskGroup


def quarters(comparison: Comparison, pair: Pair) -> Plot | None:
    if not (groups := comparison.risk_groups):
        return None
    units, overall = pair.units, comparison.relative_effect
    ratios = [group.relative_effect for group in groups]
    columns = filled(
        numbers(f"Expected with {pair.control}", [group.expected_control for group in groups], units.level),
        counts("Patients", [group.n_patients for group in groups]),
        numbers(f"Observed with {pair.control}", [group.outcome_control for group in groups], units.level),
        numbers(f"Observed with {pair.treated}", [group.outcome_treated for group in groups], units.level),
        numbers("Predicted difference", [group.predicted for group in groups], units.difference),
        estimates("Observed difference", [group.effect for group in groups], units.difference),
        estimates(overall.measure.capitalize() if overall else "Ratio", ratios, PLAIN),
    )
    title = f"The effect of {pair.against}, by the {units.quantity} to expect with {pair.control}"
    return Plot(title, _caption(groups, comparison, pair), partial(_draw, groups, comparison, pair), columns)


def _caption(groups: list[RiskGroup], comparison: Comparison, pair: Pair) -> str:
    ruler, average, overall = pair.units.difference, comparison.average_effect, comparison.relative_effect
    sentences = [
        f"The difference is {ruler.amount(groups[0].effect.estimate)} in the first quarter, and "
        f"{ruler.digits(ruler.value(groups[-1].effect.estimate))} in the last."
    ]
    apart = sum(not one.effect.ci_low <= average.estimate <= one.effect.ci_high for one in groups)
    sentences.append(f"The average difference (dashed) lies {_among_intervals(apart, len(groups))}.")
    if overall and (ratios := [group.relative_effect for group in groups if group.relative_effect]):
        apart = sum(not one.ci_low <= overall.estimate <= one.ci_high for one in ratios)
        sentences.append(f"The overall {overall.measure} lies {_among_intervals(apart, len(ratios))}.")
    return " ".join(sentences)


def _among_intervals(n_outside: int, n_quarters: int) -> str:
    if n_outside:
        return f"outside the 95% interval in {n_outside} of {n_quarters} quarters"
    return "within every 95% interval"


def _draw(groups: list[RiskGroup], comparison: Comparison, pair: Pair) -> Figure:
    figure, overall, level = new_figure(2.5, pair.reading), comparison.relative_effect, pair.units.level
    panels = figure.subplots(1, 2 if overall else 1, squeeze=False)[0]
    error_bars(panels[0], range(len(groups)), [group.effect for group in groups], pair.units.difference)
    difference_axis(panels[0], pair, comparison.average_effect)
    if overall:
        _draw_ratios(panels[1], groups, overall)
    for panel in panels:
        panel.set_xticks(
            range(len(groups)), [level.digits(level.value(one.expected_control)) for one in groups]
        )
        panel.set_xlim(-0.5, len(groups) - 0.5)
    title = level.titled(
        f"Quarters of the patients, by their expected {pair.units.quantity} with {pair.control}"
    )
    figure.supxlabel(wrapped(title, 115))
    return figure


def _draw_ratios(panel: Axes, groups: list[RiskGroup], overall: RelativeEffect) -> None:
    ratios = {place: group.relative_effect for place, group in enumerate(groups) if group.relative_effect}
    error_bars(panel, list(ratios), list(ratios.values()), PLAIN)
    reference_lines(panel, overall.estimate, none=1)
    panel.set(ylabel=wrapped(overall.measure.capitalize(), 24), yscale="log")
    panel.yaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_locator=NullLocator()
    )
    if np.divide(*panel.get_ylim()) > 0.2:  # too narrow for those ticks
        panel.yaxis.set(major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]))
