"""The patients in the order of their predicted effect, and whether the observed effects follow that order."""

import numpy as np
from matplotlib.figure import Figure

from rfit_engine.report.drawing import (
    PREDICTED,
    ZERO,
    Plot,
    band,
    difference_axis,
    error_bars,
    legend,
    new_figure,
    wrapped,
)
from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import PERCENT, counts, estimates, numbers, stacked, texts
from rfit_engine.schema.effect import USUAL_Z, Effect
from rfit_engine.schema.summary import Comparison, CurvePoint, QuantileGroup, RankedEffect


def normal_interval(estimate: float, se: float) -> Effect:
    return Effect(estimate=estimate, se=se, ci_low=estimate - USUAL_Z * se, ci_high=estimate + USUAL_Z * se)


def sorted_effects(comparison: Comparison, pair: Pair, differs: bool) -> Plot:
    """`differs` is the finding of the test of heterogeneity."""
    ruler, ranked = pair.units.difference, comparison.sorted_effects
    shares, effects = [one.share_below for one in ranked], [_with_interval(one) for one in ranked]
    if pair.units.is_reversed:
        shares, effects = [shares[-1] - share for share in shares[::-1]], effects[::-1]

    def draw() -> Figure:
        figure = new_figure(2.7, pair.reading)
        panel = figure.subplots()
        band(panel, 100 * np.array(shares), effects, ruler, "a patient's effect, with its 95% interval")
        difference_axis(panel, pair, comparison.average_effect)
        panel.set(xlabel="Patients, from the lowest estimate to the highest (%)", xlim=(0, 100))
        legend(figure)
        return figure

    low, high = np.quantile([ruler.value(one.estimate) for one in effects], [0.05, 0.95])
    spread = f"The middle 90% of the estimates run from {ruler.digits(low)} to {ruler.with_unit(ruler.digits(high))}."
    if ruler.digits(low) == ruler.digits(high):
        spread = f"Nearly every estimate is {ruler.with_unit(ruler.digits(low))}."
    elif differs:
        spread += " The test finds that patients do differ."
    else:
        spread += " Sorted estimates always rise, and here the rise may be chance alone."
    caption = f"{spread} Each estimate is from the resamples that left the patient out."
    if ranked[0].ci_low is None:
        caption += " The band is 1.96 standard errors to each side, with no allowance for shrinkage."
    columns = [numbers("Patients below", shares, PERCENT), estimates("Difference", effects, ruler)]
    return Plot(f"Each patient's estimated effect of {pair.against}", caption, draw, columns)


def _with_interval(one: RankedEffect) -> Effect:
    if one.ci_low is None or one.ci_high is None:
        return normal_interval(one.ite, one.se)
    return Effect(estimate=one.ite, se=one.se, ci_low=one.ci_low, ci_high=one.ci_high)


def calibration(
    groups: list[QuantileGroup], curve: list[CurvePoint], rate: Effect, average: Effect, pair: Pair
) -> Plot | None:
    if not groups:
        return None
    ruler, benefit = pair.units.difference, pair.units.benefit
    groups = groups[::-1] if pair.units.is_reversed else groups
    observed, places = [group.observed for group in groups], np.arange(1, len(groups) + 1)

    def draw() -> Figure:
        figure = new_figure(2.8, pair.reading)
        left, right = figure.subplots(1, 2)
        error_bars(left, places, observed, ruler, "observed, with its 95% interval")
        predicted = [ruler.value(group.predicted) for group in groups]
        left.plot(places + 0.15, predicted, "D", color=PREDICTED, markersize=4, label="predicted")
        difference_axis(left, pair, average)
        left.set(xticks=places, xlabel="Fifths of the patients, by predicted difference")
        band(right, [100 * point.share for point in curve], [point.gain for point in curve], benefit)
        right.axhline(0, color=ZERO, linewidth=0.8)
        right.set_xlabel("Patients predicted to benefit most (%)")
        right.set_ylabel(wrapped(benefit.titled("Benefit beyond the average"), 26))
        legend(figure)
        return figure

    finding = {
        1: "Those predicted to benefit more did so",
        0: "That does not show that those predicted to benefit more did so",
        -1: "Those predicted to benefit more benefited less",
    }[rate.side]
    caption = (
        f"Left: the observed difference is {ruler.amount(observed[0].estimate)} in the first group, and "
        f"{ruler.digits(ruler.value(observed[-1].estimate))} in the last. Right: the targeting curve with its 95% "
        f"band; the area under it (RATE) is {benefit.in_words(rate)}. {finding}. {pair.benefit_in_words}"
    )
    of_groups = [
        texts("Patients", [f"Fifth {place}" for place in places]),
        counts("Number", [group.n_patients for group in groups]),
        numbers("Predicted difference", [group.predicted for group in groups], ruler),
        estimates("Observed difference", observed, ruler),
    ]
    of_the_curve = [
        texts("Patients", [*(f"Top {100 * point.share:.3g}%" for point in curve), "Area (RATE)"]),
        estimates("Benefit beyond the average", [*(point.gain for point in curve), rate], benefit),
    ]
    title = f"Observed and predicted effects of {pair.against}"
    return Plot(title, caption, draw, stacked(of_groups, of_the_curve))
