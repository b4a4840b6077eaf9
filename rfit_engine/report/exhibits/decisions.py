"""Whether treating by the model beats treating everyone, and no one."""

from functools import partial

from matplotlib.figure import Figure

from rfit_engine.report.drawing import AVERAGE, ZERO, Plot, band, legend, new_figure, wrapped
from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import PERCENT, PLAIN, Cell, Table, estimates, numbers
from rfit_engine.schema.summary import DecisionPoint, OtherSummary
from rfit_engine.statement.names import series
from rfit_engine.statement.units import Ruler, Units

RIVALS = "both treating everyone and treating no one"


def decision_curve(curve: list[DecisionPoint] | None, pair: Pair) -> Plot | None:
    if not curve or len(curve) < 2:
        return None
    ruler = pair.units.benefit
    columns = [
        numbers("Least benefit worth having", [point.threshold for point in curve], ruler),
        numbers("The model treats", [point.share_treated for point in curve], PERCENT),
        estimates("Net benefit, by the model", [point.model for point in curve], ruler),
        estimates("Net benefit, treating everyone", [point.treat_all for point in curve], ruler),
        estimates("The model's gain", [point.gain for point in curve], ruler),
    ]
    caption = f"{_finding(curve, ruler)} Bands are 95% intervals, for one threshold at a time. {pair.benefit_in_words}"
    return Plot(f"The decision curve for {pair.against}", caption, partial(_draw, curve, pair), columns)


def _finding(curve: list[DecisionPoint], ruler: Ruler) -> str:
    if helps := [place for place, point in enumerate(curve) if point.beats_both]:
        first, last = curve[helps[0]].threshold, curve[helps[-1]].threshold
        where = f"a threshold of {ruler.amount(first)}"
        if first != last:
            some = "some " * (len(helps) <= helps[-1] - helps[0])
            where = f"{some}thresholds from {ruler.digits(ruler.value(first))} to {ruler.amount(last)}"
        return f"Treating by the model beats {RIVALS}, by more than chance, at {where}."
    return f"At no threshold does treating by the model beat {RIVALS} by more than chance."


def _draw(curve: list[DecisionPoint], pair: Pair) -> Figure:
    ruler = pair.units.benefit
    figure = new_figure(
        2.7, f"To treat is to give {pair.treated} in place of {pair.control}. Higher is better."
    )
    panel, thresholds = figure.subplots(), [ruler.value(point.threshold) for point in curve]
    band(panel, thresholds, [point.model for point in curve], ruler, "treat those predicted to benefit more")
    everyone = [ruler.effect(point.treat_all) for point in curve]
    lows, highs = [one.ci_low for one in everyone], [one.ci_high for one in everyone]
    panel.fill_between(thresholds, lows, highs, color=AVERAGE, alpha=0.12, linewidth=0)
    panel.plot(thresholds, [one.estimate for one in everyone], "--", color=AVERAGE, label="treat everyone")
    panel.axhline(0, color=ZERO, linewidth=1.2, label="treat no one")
    ends = [ruler.value(end) for point in curve for end in (point.model.ci_low, point.model.ci_high)]
    low, high = min(0, *ends, lows[0]), max(0, *ends, highs[0])
    margin = (high - low) or 1.0
    panel.set(
        xlabel=ruler.titled("Threshold: the least benefit worth having"),
        ylabel=wrapped(ruler.titled("Net benefit per patient"), 24),
        ylim=(low - margin / 5, high + margin / 20),
    )
    legend(figure)
    return figure


def preferences(other: OtherSummary, its_units: Units, main: Pair) -> Table | None:
    """It is of the first treatment, and in the units of the `main` outcome."""
    if not (curve := other.preference_curve):
        return None
    ruler, weights = main.units.benefit, [point.preference for point in curve]
    columns = [
        numbers("Preference", weights, PLAIN)._replace(cells=[Cell(f"{one:,.10g}") for one in weights]),
        numbers("The model treats", [point.share_treated for point in curve], PERCENT),
        estimates("Net benefit, treating everyone", [point.treat_all for point in curve], ruler),
        estimates("Net benefit, by the model", [point.model for point in curve], ruler),
        estimates("The model's gain", [point.gain for point in curve], ruler),
    ]
    helps = [f"{point.preference:,.10g}" for point in curve if point.beats_both]
    finding = f"At none of these preferences does treating by the model beat {RIVALS} by more than chance."
    if helps:
        where = f"a preference of {series(helps, 'or')}"
        finding = f"Treating by the model beats {RIVALS}, by more than chance, at {where}."
    note = (
        f"{finding} At a preference of 1, one {its_units.stored_unit} of {other.name} weighs as much as one "
        f"{main.units.stored_unit} of the main outcome, in whose units these are. A net benefit is over giving "
        f"everyone {main.control}, and the gain is over the better of treating everyone and no one. Each figure has "
        "its own 95% interval in brackets."
    )
    return Table(f"Weighing {other.name} against the main outcome, for {main.against}", columns, note)
