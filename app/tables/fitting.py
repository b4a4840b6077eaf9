"""What a fit is told of its table, besides the cells."""

from app.tables.table import Table
from rfit_engine import Codebook, TrialSpec
from rfit_engine.data.table.columns import match_name
from rfit_engine.schema.roles import NamesColumn, NamesColumns, roles_in
from rfit_engine.schema.values import listed


def codebook_for(spec: TrialSpec, table: Table) -> Codebook:
    """Its warnings are the ways in which stacked trials differ in the columns that this fit uses."""
    if not table.differences:
        return table.codebook
    names = dict.fromkeys(table.frame.columns)
    used = {name for spelling in _columns_named(spec) for name in match_name(spelling, names)}
    warnings = [
        one.message
        for one in table.differences
        if one.kind != "name" and (one.column is None or one.column in used)
    ]
    return table.codebook._replace(warnings=list(dict.fromkeys(warnings)))


def _columns_named(spec: TrialSpec) -> list[str]:
    by_role = [
        name
        for part in (spec, *(spec.other_outcomes or ()))
        for role in (NamesColumn, NamesColumns)
        for field in roles_in(type(part), role)
        for name in listed(getattr(part, field))
    ]
    return [
        *by_role,
        *spec.covariates,
        *(spec.where or {}),
        *(spec.baseline or {}),
        *(one.column for one in spec.subgroupings),
    ]
