"""The pooled trials: each one's effect, and how well the others foretold it."""

from functools import partial

from rfit_engine.report.drawing import Plot
from rfit_engine.report.exhibits import forest
from rfit_engine.report.exhibits.forest import Heading, Row
from rfit_engine.report.exhibits.groups import counted, ratios, row_of_everyone
from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import Table, estimates, filled, numbers, stacked, texts
from rfit_engine.schema.groups import BetweenStudies, Study
from rfit_engine.schema.summary import SIGNIFICANCE, Comparison
from rfit_engine.schema.wording import p_in_words
from rfit_engine.statement.names import level_in_tables, series

FEW_STUDIES = 5


def forest_plot(comparison: Comparison, pair: Pair) -> Plot | None:
    if not (studies := comparison.studies):
        return None
    between, ruler = comparison.between_studies, pair.units.difference
    rows: list[Heading | Row] = [
        *(
            Row(_name(one, pair), one.average_effect, one.relative_effect, (one.treated, one.control))
            for one in studies
        ),
        row_of_everyone("All trials", comparison, studies, pair),
    ]
    caption = (
        "Each effect is from the trial's own patients, adjusted for the covariates. Bars are 95% intervals."
    )
    if between:
        rows.insert(0, Heading("Trial", "between trials", between.p_value, between.relative_p_value))
        rows.append(Row("A further trial (prediction)", between.new_study, is_total=True))
        caption = f"{_findings(between, len(studies), pair)} {caption}"
    columns = filled(
        texts("Trial", [_name(one, pair) for one in studies]),
        *counted(studies, pair),
        estimates("Unadjusted difference", [one.unadjusted_effect for one in studies], ruler),
        estimates("Adjusted difference", [one.average_effect for one in studies], ruler),
        ratios(studies, pair),
    )
    pooled = {row.label: row.effect for row in rows if isinstance(row, Row) and row.is_total}
    columns = stacked(
        columns, [texts("Trial", pooled), estimates("Pooled difference", list(pooled.values()), ruler)]
    )
    draw = partial(forest.draw, rows, pair, comparison.average_effect)
    return Plot(f"The effect of {pair.against} in each trial", caption, draw, columns)


def _name(study: Study, pair: Pair) -> str:
    return level_in_tables(pair.spec, pair.spec.study or "", study.study)


def _findings(between: BetweenStudies, n_studies: int, pair: Pair) -> str:
    tests = {"difference": between.p_value, pair.trial.outcome_family().ratio_words: between.relative_p_value}
    sentences = [
        f"There is {'' if p < SIGNIFICANCE else 'no '}evidence that the {measure} varies between the trials "
        f"({p_in_words(p)})."
        for measure, p in tests.items()
        if p is not None
    ]
    ruler = pair.units.difference
    further = (
        "In a further trial like these, the 95% prediction interval of the difference is "
        f"{ruler.with_unit(ruler.interval(between.new_study))}"
    )
    if n_studies < FEW_STUDIES:
        further += f"; with only {n_studies} trials, it owes much to the prior"
    return " ".join([*sentences, f"{further}."])


def held_out(comparison: Comparison, pair: Pair) -> Table | None:
    judged = [(one, one.held_out) for one in comparison.studies or () if one.held_out]
    if not judged:
        return None
    ruler = pair.units.difference
    columns = [
        texts("Trial left out", [_name(study, pair) for study, _ in judged]),
        numbers("Predicted difference", [held.predicted_effect for _, held in judged], ruler),
        estimates("Difference, observed minus predicted", [held.effect_error for _, held in judged], ruler),
        estimates(
            "Control's outcome, observed minus predicted", [held.outcome_error for _, held in judged], ruler
        ),
        estimates("RATE", [held.rate for _, held in judged], pair.units.benefit),
    ]

    def among(studies: list[Study]) -> str:
        return series([_name(one, pair) for one in studies], "and") if studies else "no trial"

    note = (
        "Beyond chance, the others' model missed the average effect in "
        f"{among([study for study, held in judged if held.effect_error.side])}, missed the control's outcome "
        f"in {among([study for study, held in judged if held.outcome_error.side])}, and found who benefits "
        f"more (a RATE above 0) in {among([study for study, held in judged if held.rate.side > 0])}. "
        "95% intervals are in brackets."
    )
    return Table(f"Each trial predicted from the others, for {pair.against}", columns, note)
