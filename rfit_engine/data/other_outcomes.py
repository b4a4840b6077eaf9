"""Each further outcome is read as a trial of its own, with the main one's arms, covariates and design."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from rfit_engine.data.table.columns import match_name
from rfit_engine.data.trial import Trial
from rfit_engine.runtime.errors import InputError
from rfit_engine.schema.parts import OtherOutcome, OutcomeSpec
from rfit_engine.schema.trial import TrialSpec
from rfit_engine.schema.values import Label
from rfit_engine.schema.wording import quote


def spec_of(other: OtherOutcome, spec: TrialSpec) -> TrialSpec:
    return spec.with_outcome(other).model_copy(update={"labels": labels_of(other, spec.labels or {})})


def labels_of(other: OtherOutcome, labels: dict[str, Label]) -> dict[str, Label]:
    """Its name labels its column, unless the request has a label for that."""
    (column, *_) = *match_name(other.coded_column, labels), other.coded_column
    given = labels.get(column, Label())
    return labels | {column: given.model_copy(update={"label": given.label or other.name})}


def with_other_outcomes(trial: Trial, read: Callable[[OtherOutcome], Trial]) -> Trial:
    """Its description gets theirs, and their requests as they were resolved."""
    description, others = trial.description, []
    if not (requested := description.spec.other_outcomes):
        return trial
    for other in requested:
        with naming(other.name):
            others.append(read(other))
    resolved = [
        OtherOutcome(
            name=other.name,
            **{field: getattr(one.description.spec, field) for field in OutcomeSpec.model_fields},
        )
        for other, one in zip(requested, others, strict=True)
    ]
    warnings = warnings_of_others(
        trial, {other.name: one for other, one in zip(requested, others, strict=True)}
    )
    found = {
        "spec": description.spec.model_copy(update={"other_outcomes": resolved}),
        "other_descriptions": [one.description for one in others],
        "warnings": [*description.warnings, *warnings],
    }
    return joined(replace(trial, description=description.model_copy(update=found)), others)


def warnings_of_others(main: Trial, others: Mapping[str, Trial]) -> list[str]:
    """Named by outcome, without those that the main one has too."""
    warnings = []
    for name, other in others.items():
        # A family's warnings name no column, so the same words can be about another outcome.
        repeats = set(main.description.warnings) - set(
            other.description.outcome_family().warnings(other.observed)
        )
        warnings += [about(name, one) for one in other.description.warnings if one not in repeats]
    return warnings


def joined(trial: Trial, others: Sequence[Trial]) -> Trial:
    """The others are dealt into groups and folds as it is."""
    if not others:
        return trial
    return replace(trial, others=tuple(replace(other, dealt_like=trial) for other in others))


def about(name: str, sentence: str) -> str:
    return f"Outcome {quote(name)}: {sentence}"


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            about(name, str(error)), field="other_outcomes", column=error.column, row=error.row
        ) from None
