"""Each arm's curve over time, with the numbers at risk."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rfit_engine.report.drawing import AVERAGE, INK, PREDICTED, ZERO, Plot, n_lines, new_figure, wrapped
from rfit_engine.report.pair import arm_names
from rfit_engine.report.tables import PERCENT, PLAIN, Cell, Column, counts, filled, numbers, texts
from rfit_engine.schema.summary import ArmIncidence, Summary
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.statement import names
from rfit_engine.statement.units import by_the_horizon

ARM_COLOURS = ("#555555", INK, AVERAGE, PREDICTED, "#7b3294", "#008b8b", "#b8860b", "#b2182b")
ARM_LINES = ("--", "-", "-.", ":")  # for print without colour


def curves(summary: Summary) -> Plot | None:
    if not (arms := summary.incidence):
        return None
    spec = summary.trial.spec
    assert spec.horizon
    shares = [
        f"{PERCENT.amount(float(np.interp(spec.horizon, arm.times, arm.event)))} with {name}"
        for arm, name in zip(arms, arm_names(spec), strict=True)
    ]
    method = "Kaplan-Meier estimates, unadjusted."
    if arms[0].competing is not None:
        method = "Aalen-Johansen estimates, unadjusted. Each kind of event rules out the other, so read both panels."
    caption = (
        f"{method} The share who had the event {by_the_horizon(spec)} (dotted line) was "
        f"{names.series(shares, 'and')}."
    )
    title = f"The cumulative incidence of {names.event(spec, None)}"
    return Plot(title, caption, partial(_draw, arms, spec), _columns(arms, spec))


def _time_title(spec: TrialSpec) -> str:
    return f"Time ({names.unit_of(spec, spec.outcome) or names.column(spec, spec.outcome)})"


def _columns(arms: list[ArmIncidence], spec: TrialSpec) -> list[Column]:
    """A row for each step of each arm's curve, and for each time of its numbers at risk."""
    rows = []
    for arm, name in zip(arms, arm_names(spec), strict=True):
        at_risk = {one.time: one.n_patients for one in arm.at_risk}
        event, competing = (
            dict(zip(arm.times, kind or (), strict=False)) for kind in (arm.event, arm.competing)
        )
        rows += [
            (name, time, at_risk.get(time), event.get(time), competing.get(time))
            for time in sorted({*at_risk, *event})
        ]
    arm_of, times, n_at_risk, events, competing_events = zip(*rows, strict=True)
    return filled(
        texts("Arm", arm_of),
        numbers(_time_title(spec), times, PLAIN)._replace(cells=[Cell(f"{time:,.6g}") for time in times]),
        counts("At risk", n_at_risk),
        numbers("Had the event", events, PERCENT),
        numbers("Had a competing event", competing_events, PERCENT),
    )


def _draw(arms: list[ArmIncidence], spec: TrialSpec) -> Figure:
    kinds = {"Had the event (%)": [arm.event for arm in arms]}
    if arms[0].competing is not None:
        kinds["Had a competing event (%)"] = [arm.competing or [] for arm in arms]
    labels = [wrapped(name, 22) for name in arm_names(spec)]
    table_height = (0.04 + 0.15 * max(map(n_lines, labels))) * len(arms)
    figure = new_figure(2.9 + table_height)
    panels, tables = figure.subplots(
        2, len(kinds), squeeze=False, height_ratios=[2, table_height], sharey="row"
    )
    for panel, table, (title, shares) in zip(panels, tables, kinds.items(), strict=True):
        for place, (arm, share) in enumerate(zip(arms, shares, strict=True)):
            colour, line = ARM_COLOURS[place], ARM_LINES[place % len(ARM_LINES)]
            panel.plot(arm.times, 100 * np.array(share), line, color=colour, drawstyle="steps-post")
            for one in arm.at_risk:
                table.text(
                    one.time, place, f"{one.n_patients:,}", color=colour, ha="center", va="center", size=8
                )
        panel.axvline(spec.horizon, color=ZERO, linestyle=":", linewidth=1)
        panel.set(xlabel=_time_title(spec), ylabel=title, xticks=[one.time for one in arms[0].at_risk])
        table.set(xlim=panel.get_xlim(), xticks=[], ylim=(len(arms) - 0.5, -0.5), frame_on=False)
        table.set_yticks(range(len(arms)), labels, size=8)
        table.tick_params(length=0, pad=12)
        table.set_title("number at risk", loc="left", size=8, pad=2)
    figure.legend(panels[0].lines[:-1], labels, loc="outside upper right", ncols=4)
    return figure
