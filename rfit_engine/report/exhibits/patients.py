"""Who the patients were: by arm, and in a second trial against the first."""

import math

from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import PERCENT, PLAIN, Cell, Column, Table, counts, numbers, texts
from rfit_engine.schema.summary import Baseline, Summary
from rfit_engine.schema.validation import Validation
from rfit_engine.schema.wording import rounded
from rfit_engine.statement.names import level_in_tables

BASELINE_ROWS, SHIFT_ROWS = 20, 15


def baseline(summary: Summary, pairs: list[Pair]) -> Table:
    by_arm = [{row.covariate: row for row in one.baseline} for one in summary.comparisons]
    imbalance = {
        name: max((rows[name].standardised_difference for rows in by_arm), key=abs) for name in by_arm[0]
    }
    covariates = list(imbalance)
    note = "The difference in standard deviations (SDs) is from the control"
    note += ", for the arm that differs most." if pairs[1:] else "."
    if len(covariates) > BASELINE_ROWS:
        note += (
            f" The {BASELINE_ROWS} least balanced of {len(covariates)} covariates; the JSON summary has all."
        )
        covariates = sorted(covariates, key=lambda name: -abs(imbalance[name]))[:BASELINE_ROWS]

    spec, rows = summary.trial.spec, []
    for name in covariates:
        levels: list[str | None] = [one.level for one in by_arm[0][name].levels]
        rows += [(name, level, place == 0) for place, level in enumerate(levels or [None])]
    labels = [
        f"{spec.label_for(name)}, mean"
        if level is None
        else f"{spec.label_for(name)}: {level_in_tables(spec, name, level)} (%)"
        for name, level, _ in rows
    ]
    columns = [texts("Covariate", labels)]
    arms = [
        (pairs[0].control, by_arm[0], False),
        *((p.treated, of, True) for p, of in zip(pairs, by_arm, strict=True)),
    ]
    for arm, of_arm, is_treated in arms:
        columns.append(
            _means(arm, [_mean_or_share(of_arm[name], level, is_treated) for name, level, _ in rows])
        )
        sds = [None if level else _sd(of_arm[name], is_treated) for name, level, _ in rows]
        if any(sds):
            columns.append(_means(f"{arm}: SD", sds))
    differences = [
        max((_in_sds(of_arm[name], level) for of_arm in by_arm), key=abs) for name, level, _ in rows
    ]
    columns.append(numbers("Difference in SDs", differences, PLAIN))
    # With several arms, each comparison counts the control's gaps again.
    for pair, of_arm in zip(pairs, by_arm, strict=True):
        missing = [of_arm[name].n_missing if leads else None for name, _, leads in rows]
        if any(missing):
            columns.append(
                counts(f"Missing, {pair.treated} and {pair.control}" if pairs[1:] else "Missing", missing)
            )
    if not any(row.n_missing for of_arm in by_arm for row in of_arm.values()):
        note += " No value is missing."
    return Table("The patients at baseline", columns, note)


def _in_sds(row: Baseline, level: str | None) -> float:
    if level is None:
        return row.standardised_difference
    for one in row.levels:
        variance = (one.treated * (1 - one.treated) + one.control * (1 - one.control)) / 2
        if one.level == level and variance:
            return (one.treated - one.control) / math.sqrt(variance)
    return 0.0


def _mean_or_share(row: Baseline, level: str | None, is_treated: bool) -> float | None:
    if level is None:
        return row.mean_treated if is_treated else row.mean_control
    shares = {one.level: one.treated if is_treated else one.control for one in row.levels}
    return PERCENT.value(shares[level]) if level in shares else None


def _sd(row: Baseline, is_treated: bool) -> float | None:
    return row.sd_treated if is_treated else row.sd_control


def _means(heading: str, values: list[float | None]) -> Column:
    """Each row has a scale of its own, so they share their significant digits and not their decimals."""
    column = numbers(heading, values, PLAIN)
    cells = [
        cell if one is None else Cell(_three_digits(one))
        for one, cell in zip(values, column.cells, strict=True)
    ]
    return column._replace(cells=cells)


def _three_digits(value: float) -> str:
    if 0.01 <= abs(value) < 1e9:
        return PLAIN._replace(decimals=2 if abs(value) < 10 else 1 if abs(value) < 1000 else 0).digits(value)
    return rounded(value)


def shift(found: Validation) -> Table:
    rows, label_for = found.shift[:SHIFT_ROWS], found.model_spec.label_for
    labels = [
        label_for(row.covariate) + (f" (unseen: {', '.join(row.unseen_levels)})" if row.unseen_levels else "")
        for row in rows
    ]
    columns = [
        texts("Covariate", labels),
        _means("Mean, first trial", [row.mean_old for row in rows]),
        _means("Mean, this trial", [row.mean_new for row in rows]),
        numbers("Difference in SDs", [row.standardised_difference for row in rows], PLAIN),
        counts("Missing", [row.n_missing for row in rows]),
        counts("Out of range, or unseen", [row.n_out_of_range + row.n_unseen for row in rows]),
    ]
    note = f"The {len(rows)} that differ most, of {len(found.shift)} covariates; the JSON has all."
    return Table(
        "The second trial's patients against the first's", columns, note * (len(rows) < len(found.shift))
    )
