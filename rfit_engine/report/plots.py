"""The report's figures. Each is None where the trial gives nothing to draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from rfit_engine.schema.summary import CurvePoint, DecisionPoint, Effect, QuantileGroup, Summary
from rfit_engine.schema.validation import OutcomeCalibration
from rfit_engine.schema.wording import rounded

INK, BAND, AVERAGE, ZERO = "#1f4e79", "#b9cfe6", "#c55a11", "#888888"
PREDICTED = "#548235"
ARM_COLOURS = ("#555555", INK, AVERAGE, PREDICTED, "#7b3294", "#008b8b", "#b8860b", "#b2182b")
WIDTH = 8.0
COVARIATES_SHOWN = 15
LONGEST_LABEL = 34


def incidence(summary: Summary) -> Figure | None:
    """Survival; or, with competing events, the incidence of each kind. Beneath are the numbers at risk."""
    if not (arms := summary.incidence):
        return None
    spec, table_height = summary.trial.spec, 0.2 * (len(arms) + 1)
    curves = {"free of the event (%)": [1 - np.array(arm.event) for arm in arms]}
    if arms[0].competing is not None:
        curves = {
            "have had the event (%)": [np.array(arm.event) for arm in arms],
            "have had a competing event (%)": [np.array(arm.competing) for arm in arms],
        }
    figure = Figure((WIDTH, 2.9 + table_height), layout="constrained")
    panels, tables = figure.subplots(
        2, len(curves), squeeze=False, height_ratios=[2.4, table_height], sharey="row"
    )
    names, ticks = [_label(str(arm.arm), 24) for arm in arms], [one.time for one in arms[0].at_risk]
    for panel, table, (title, shares) in zip(panels, tables, curves.items(), strict=True):
        for place, (arm, share) in enumerate(zip(arms, shares, strict=True)):
            colour = ARM_COLOURS[place]
            panel.plot(
                arm.times, 100 * share, "--" if place == 0 else "-", color=colour, drawstyle="steps-post"
            )
            for one in arm.at_risk:
                table.text(
                    one.time, place, f"{one.n_patients:,}", color=colour, ha="center", va="center", size=8
                )
        panel.axvline(spec.horizon, color=ZERO, linestyle=":", linewidth=1)
        panel.set(xlabel=_label(spec.label_for(spec.outcome), 45), ylabel=title, xticks=ticks)
        table.set(xlim=panel.get_xlim(), xticks=[], ylim=(len(arms) - 0.5, -0.5), frame_on=False)
        table.set_yticks(range(len(arms)), names)
        table.tick_params(length=0, pad=12)
        table.set_title("number at risk", loc="left", size=8, pad=2)
    figure.legend(panels[0].lines[:-1], names, loc="outside upper right", ncols=4, frameon=False)
    return figure


def sorted_effects(summary: Summary) -> Figure:
    figure = Figure((WIDTH, 3), layout="constrained")
    panel = figure.subplots()
    share, ite, se = np.array([(100 * one.share_below, one.ite, one.se) for one in summary.sorted_effects]).T
    panel.errorbar(
        share, ite, se, fmt=".", markersize=3, color=INK, ecolor=BAND, elinewidth=1, label="ITE ± SE"
    )
    _reference_lines(panel, summary.average_effect)
    panel.set(xlabel="patients, from the lowest estimate to the highest (%)", ylabel="treated minus control")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def ranking(groups: list[QuantileGroup], curve: list[CurvePoint], average: Effect) -> Figure | None:
    if not groups:
        return None
    figure = Figure((WIDTH, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    places = np.arange(1, len(groups) + 1)
    _error_bars(left, places, [group.observed for group in groups], label="observed, with 95% interval")
    left.plot(places + 0.15, [group.predicted for group in groups], "D", color=PREDICTED, label="predicted")
    _reference_lines(left, average)
    left.set(
        xticks=places, xlabel="fifths of the patients, by predicted effect", ylabel="treated minus control"
    )
    _band(right, [100 * point.share for point in curve], [point.gain for point in curve])
    right.axhline(0, color=ZERO, linewidth=0.8)
    right.set(xlabel="patients predicted to benefit most (%)", ylabel="benefit beyond the average")
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    return figure


def risk_groups(summary: Summary) -> Figure | None:
    if not (groups := summary.risk_groups):
        return None
    figure, overall = Figure((WIDTH, 2.6), layout="constrained"), summary.relative_effect
    panels = figure.subplots(1, 2 if overall else 1, squeeze=False)[0]
    _error_bars(panels[0], range(len(groups)), [group.effect for group in groups])
    _reference_lines(panels[0], summary.average_effect)
    panels[0].set(ylabel="treated minus control")
    if overall:
        ratios = {place: group.relative_effect for place, group in enumerate(groups) if group.relative_effect}
        _error_bars(panels[1], list(ratios), list(ratios.values()))
        panels[1].axhline(1, color=ZERO, linewidth=0.8)
        panels[1].axhline(overall.estimate, color=AVERAGE, linestyle="--", linewidth=1)
        panels[1].set(ylabel=overall.measure, yscale="log")
        panels[1].yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter()
        )
        if np.divide(*panels[1].get_ylim()) > 0.25:  # too narrow for those ticks
            panels[1].yaxis.set(major_locator=MaxNLocator(5))
    for panel in panels:
        panel.set_xticks(range(len(groups)), [rounded(group.expected_control) for group in groups])
        panel.set(xlabel="quarters, by expected outcome under control", xlim=(-0.5, len(groups) - 0.5))
    return figure


def decisions(curve: list[DecisionPoint]) -> Figure | None:
    if len(curve) < 2:
        return None
    figure = Figure((WIDTH, 2.8), layout="constrained")
    panel, thresholds = figure.subplots(), [point.threshold for point in curve]
    everyone = [point.treat_all for point in curve]
    _band(
        panel, thresholds, [point.model for point in curve], "treat those predicted to benefit more than that"
    )
    panel.fill_between(
        thresholds,
        *np.array([(one.ci_low, one.ci_high) for one in everyone]).T,
        color=AVERAGE,
        alpha=0.12,
        linewidth=0,
    )
    panel.plot(thresholds, [one.estimate for one in everyone], "--", color=AVERAGE, label="treat everyone")
    panel.axhline(0, color=ZERO, linewidth=1.2, label="treat no one")
    ends = [end for point in curve for end in (point.model.ci_low, point.model.ci_high)]
    low, high = min(0, *ends, everyone[0].ci_low), max(0, *ends, everyone[0].ci_high)
    margin = (high - low) or 1.0
    panel.set(
        xlabel="the least benefit worth having",
        ylabel="net benefit for each patient",
        ylim=(low - margin / 5, high + margin / 20),
    )
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    return figure


def outcomes(arms: list[OutcomeCalibration]) -> Figure:
    figure = Figure((WIDTH, 3), layout="constrained")
    for panel, arm in zip(figure.subplots(1, 2, sharex=True, sharey=True), arms, strict=True):
        _error_bars(
            panel, [group.predicted for group in arm.groups], [group.observed for group in arm.groups]
        )
        panel.axline((arm.mean_predicted, arm.mean_predicted), slope=1, color=ZERO, linewidth=0.8)
        panel.set(xlabel="predicted outcome, in fifths")
        panel.set_title(_label(str(arm.arm)), fontsize=9)
    figure.supylabel("observed outcome", fontsize=9)
    return figure


def importance(summary: Summary) -> Figure | None:
    shown = summary.importance[:COVARIATES_SHOWN]
    if not any(one.value for one in shown):
        return None
    figure = Figure((WIDTH, 0.7 + 0.2 * len(shown)), layout="constrained")
    panel = figure.subplots()
    panel.barh(
        range(len(shown)),
        [one.value for one in shown],
        xerr=[one.se for one in shown],
        color=BAND,
        ecolor=INK,
    )
    panel.set_yticks(
        range(len(shown)), [_label(summary.trial.spec.label_for(one.covariate), 45) for one in shown]
    )
    panel.axvline(0, color=ZERO, linewidth=0.8)
    panel.set(xlabel="rise in held-out squared error when shuffled, ± SE", ylim=(len(shown) - 0.5, -0.5))
    return figure


def dependence(summary: Summary) -> Figure | None:
    curves = [curve for curve in summary.partial_dependence if len(curve.points) > 1]
    if not curves:
        return None
    n_columns = min(len(curves), 3)
    n_rows = -(-len(curves) // n_columns)
    figure = Figure((WIDTH, 2.4 * n_rows), layout="constrained")
    panels = list(figure.subplots(n_rows, n_columns, sharey=True, squeeze=False).flat)
    for panel, curve in zip(panels, curves, strict=False):
        values, effects = [point.value for point in curve.points], [point.effect for point in curve.points]
        if isinstance(values[0], str) or len(values) == 2:
            _error_bars(panel, range(len(values)), effects)
            labels = [_label(value, 14) if isinstance(value, str) else f"{value:g}" for value in values]
            slanted = {"rotation": 40, "ha": "right"} if sum(map(len, labels)) > 26 else {}
            panel.set_xticks(range(len(values)), labels, **slanted)
            panel.set_xlim(-0.5, len(values) - 0.5)
        else:
            _band(panel, values, effects)
        _reference_lines(panel, summary.average_effect)
        panel.set_title(_label(summary.trial.spec.label_for(curve.covariate)), fontsize=9)
    for panel in panels[len(curves) :]:
        panel.set_visible(False)
    figure.supylabel("treated minus control", fontsize=9)
    return figure


def _reference_lines(panel: Any, average: Effect) -> None:
    panel.axhline(0, color=ZERO, linewidth=0.8)
    panel.axhline(average.estimate, color=AVERAGE, linestyle="--", linewidth=1, label="average effect")


def _error_bars(panel: Any, places: Any, effects: Sequence[Effect], label: str | None = None) -> None:
    margin = [[one.estimate - one.ci_low for one in effects], [one.ci_high - one.estimate for one in effects]]
    panel.errorbar(places, [effect.estimate for effect in effects], margin, fmt="o", color=INK, label=label)


def _band(panel: Any, places: Sequence[Any], effects: Sequence[Effect], label: str | None = None) -> None:
    panel.fill_between(
        places, [effect.ci_low for effect in effects], [effect.ci_high for effect in effects], color=BAND
    )
    panel.plot(places, [effect.estimate for effect in effects], color=INK, label=label)


def _label(text: str, longest: int = LONGEST_LABEL) -> str:
    """Short, and free of the control characters that XML forbids."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= longest else text[: longest - 1] + "…"
