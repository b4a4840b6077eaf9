"""The forest plot of the subgroups that the request named."""

from functools import partial

from rfit_engine.report.drawing import Plot
from rfit_engine.report.exhibits import forest
from rfit_engine.report.exhibits.forest import Heading, Row
from rfit_engine.report.exhibits.groups import counted, ratios, row_of_everyone
from rfit_engine.report.pair import Pair
from rfit_engine.report.tables import Column, estimates, filled, p_values, texts
from rfit_engine.schema.groups import NamedGroup, NamedSubgroups
from rfit_engine.schema.summary import SIGNIFICANCE, Comparison
from rfit_engine.schema.wording import p_in_words
from rfit_engine.statement import names

TALLEST = 7.0  # inches of rows: with its headings and caption, a figure must fit on one page


def forest_plots(comparison: Comparison, pair: Pair) -> list[Plot]:
    """One, unless the groups are too many for a page."""
    if not (columns := comparison.named_subgroups):
        return []
    everyone, pages = (
        row_of_everyone("All patients", comparison, columns[0].groups, pair),
        _pages(columns, pair),
    )
    plots = []
    for number, page in enumerate(pages, 1):
        rows = [everyone, *(row for column in page for row in _rows(column, pair))]
        part = f" (part {number} of {len(pages)})" * (len(pages) > 1)
        plots.append(
            Plot(
                f"The effect of {pair.against} in the named subgroups{part}",
                _caption(page, len(columns), pair),
                partial(forest.draw, rows, pair, comparison.average_effect),
                _columns(page, pair),
            )
        )
    return plots


def _rows(column: NamedSubgroups, pair: Pair) -> list[Heading | Row]:
    label = pair.spec.label_for(column.column)
    heading = Heading(label, "interaction", column.interaction_p_value, column.relative_interaction_p_value)
    return [heading, *(_row(_label(column, group, pair), group) for group in column.groups)]


def _label(column: NamedSubgroups, group: NamedGroup, pair: Pair) -> str:
    return names.level_in_tables(pair.spec, column.column, group.label)


def _row(label: str, group: NamedGroup) -> Row:
    arms = group.treated, group.control
    return Row(label, group.effect, group.relative_effect, arms, group.shrunken_effect)


def _pages(columns: list[NamedSubgroups], pair: Pair) -> list[list[NamedSubgroups]]:
    """A column is divided only if it is taller than a page."""

    def height(page: list[NamedSubgroups]) -> float:
        return sum(forest.height_of(row) for column in page for row in _rows(column, pair))

    pages: list[list[NamedSubgroups]] = [[]]
    for column in columns:
        tallest_row = max(map(forest.height_of, _rows(column, pair)))
        most = int(TALLEST / tallest_row) - 1
        for start in range(0, len(column.groups), most):
            part = column.model_copy(update={"groups": column.groups[start : start + most]})
            if height([*pages[-1], part]) > TALLEST:
                pages.append([])
            pages[-1].append(part)
    return pages


def _caption(page: list[NamedSubgroups], n_columns: int, pair: Pair) -> str:
    tests = {"difference": {one.column: one.interaction_p_value for one in page}}
    if measure := pair.trial.outcome_family().ratio_words:
        tests[measure] = {one.column: one.relative_interaction_p_value for one in page}
    sentences = _findings(tests, pair)
    if sentences and pair.spec.study:
        sentences.append(
            "The tests are within trials, so groups that come from different trials can look further apart."
        )
    if untested := [names.column(pair.spec, one.column) for one in page if one.interaction_p_value is None]:
        scope = "no trial has" if pair.spec.study else "there are no"
        sentences.append(
            f"There is no test for {names.series(untested, 'or')}: {scope} two groups that are large enough."
        )
    if len(untested) < len(page) and n_columns > 1:
        sentences.append(f"No test is corrected for the {n_columns} columns.")
    sentences.append("Effects are adjusted, with 95% intervals; the dashed line is the average.")
    if any(group.shrunken_effect for column in page for group in column.groups):
        sentences.append(
            "Shrunken ones are drawn towards the model's estimates for the group's patients. They are nearer the "
            "truth on average, but can miss a group that stands apart."
        )
    return " ".join(sentences)


def _findings(tests: dict[str, dict[str, float | None]], pair: Pair) -> list[str]:
    """`tests` has the p-values by measure, and then by column."""
    sentences, constant = [], []
    for measure, by_column in tests.items():
        tested = [(names.column(pair.spec, name), p) for name, p in by_column.items() if p is not None]
        if varying := [f"{name} ({p_in_words(p)})" for name, p in tested if p < SIGNIFICANCE]:
            sentences.append(
                f"There is evidence that the {measure} varies with {names.series(varying, 'and')}."
            )
        elif tested:
            constant.append(f"the {measure}")
    if constant:
        which = "the groups that were tested" if None in tests["difference"].values() else "these groups"
        sentences.append(f"There is no evidence that {' or '.join(constant)} varies between {which}.")
    return sentences


def _columns(page: list[NamedSubgroups], pair: Pair) -> list[Column]:
    owners, groups = zip(*((column, group) for column in page for group in column.groups), strict=True)
    ruler = pair.units.difference
    return filled(
        texts("Column", [pair.spec.label_for(one.column) for one in owners]),
        texts("Group", [_label(*one, pair) for one in zip(owners, groups, strict=True)]),
        *counted(groups, pair),
        estimates("Unadjusted difference", [group.unadjusted_effect for group in groups], ruler),
        estimates("Own difference", [group.effect for group in groups], ruler),
        estimates("Shrunken difference", [group.shrunken_effect for group in groups], ruler),
        ratios(groups, pair),
        p_values("Interaction p, difference", [one.interaction_p_value for one in owners]),
        p_values("Interaction p, ratio", [one.relative_interaction_p_value for one in owners]),
    )
