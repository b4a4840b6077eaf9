"""A validation's own exhibits: what the model predicted, against what the second trial saw."""

from matplotlib.figure import Figure

from rfit_engine.report.drawing import ZERO, Plot, error_bars, new_figure, wrapped
from rfit_engine.report.pair import Pair, arm_names
from rfit_engine.report.tables import (
    PERCENT,
    PLAIN,
    Table,
    counts,
    estimates,
    mixed_estimates,
    numbers,
    texts,
)
from rfit_engine.schema.validation import ChanceCalibration, OutcomeCalibration, Validation
from rfit_engine.statement import names


def outcomes(found: Validation, pair: Pair) -> Plot:
    level, quantity = pair.units.level, pair.units.quantity
    arms = list(zip((pair.control, pair.treated), found.outcome_calibration, strict=True))

    def draw() -> Figure:
        figure = new_figure(2.8)
        for panel, (name, arm) in zip(figure.subplots(1, 2, sharex=True, sharey=True), arms, strict=True):
            predicted, middle = (
                [level.value(one.predicted) for one in arm.groups],
                level.value(arm.mean_predicted),
            )
            error_bars(panel, predicted, [group.observed for group in arm.groups], level)
            panel.axline((middle, middle), slope=1, color=ZERO, linewidth=0.8)
            panel.set_title(wrapped(name, 50))
        figure.supxlabel(wrapped(level.titled(f"Predicted {quantity}"), 115))
        figure.supylabel(wrapped(level.titled(f"Observed {quantity}"), 36))
        return figure

    findings = " ".join(_on_the_mean(name, arm, pair) for name, arm in arms)
    caption = f"Fifths of each arm, with 95% intervals; on the diagonal, the prediction is right. {findings}"
    rows = [(name, group) for name, arm in arms for group in arm.groups]
    columns = [
        texts("Arm", [name for name, _ in rows]),
        counts("Patients", [group.n_patients for _, group in rows]),
        numbers(f"Predicted {quantity}", [group.predicted for _, group in rows], level),
        estimates(f"Observed {quantity}", [group.observed for _, group in rows], level),
    ]
    return Plot(f"Observed and predicted: {pair.units.subject}", caption, draw, columns)


def _on_the_mean(name: str, arm: OutcomeCalibration, pair: Pair) -> str:
    if not arm.mean_error.side:
        return f"With {name}, the {pair.units.quantity} was within chance of that predicted."
    change = pair.units.change_in_words(arm.mean_error, "than predicted")
    return f"With {name}, the {pair.units.quantity} was {change}."


def chances(found: Validation) -> Table | None:
    if not (rows := found.chance_calibration):
        return None
    spec = found.trial.spec
    name_of = dict(zip((arm.arm for arm in found.outcome_calibration), arm_names(spec), strict=True))
    unit = names.unit_of(found.model_spec, found.model_spec.outcome)
    columns = [
        texts("Share of the patients", [_who(row, unit) for row in rows]),
        texts("Arm", [name_of.get(row.arm, row.arm) for row in rows]),
        numbers("Predicted", [row.predicted for row in rows], PERCENT),
        estimates("Observed", [row.observed for row in rows], PERCENT),
    ]
    missed = sum(not row.observed.ci_low <= row.predicted <= row.observed.ci_high for row in rows)
    note = f"Of the {len(rows)} predictions, the number outside the 95% interval in brackets is {missed}."
    return Table(f"Predicted and observed {'levels' if rows[0].of == 'level' else 'curves'}", columns, note)


def _who(row: ChanceCalibration, unit: str | None) -> str:
    if row.of == "level":
        return f"with level {row.level}"
    return f"with {'the' if row.of == 'event' else 'a'} {row.of} by {row.time:,.10g} {unit or ''}".rstrip()


def details(found: Validation, pair: Pair) -> Table:
    difference = pair.units.difference
    rows = [
        ("Average effect in this trial", found.average_effect, difference),
        ("Effect: observed minus predicted", found.calibration.mean_error, difference),
        ("Effect: calibration slope", found.calibration.slope, PLAIN),
        ("Area under the targeting curve, RATE", found.rate, pair.units.benefit),
        ("c-for-benefit, which the verdict does not use", found.c_for_benefit, PLAIN),
    ]
    for name, arm in zip((pair.control, pair.treated), found.outcome_calibration, strict=True):
        rows += [
            (f"Outcome with {name}: observed minus predicted", arm.mean_error, difference),
            (f"Outcome with {name}: calibration slope", arm.slope, PLAIN),
            (f"Outcome with {name}: c-statistic", arm.c_statistic, PLAIN),
        ]
    known = [(title, effect, ruler) for title, effect, ruler in rows if effect]
    columns = [
        texts("Measure", [ruler.titled(title) for title, _, ruler in known]),
        mixed_estimates("Estimate", [(effect, ruler) for _, effect, ruler in known]),
    ]
    return Table(f"The model's performance, for {pair.against}", columns, "95% intervals are in brackets.")
