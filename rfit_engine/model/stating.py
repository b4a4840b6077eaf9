"""Give a statement's writers what they need of a model: one writer for each outcome."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from rfit_engine.methods.protocol import Pair
from rfit_engine.model.cases import Cases
from rfit_engine.model.choice import arm_names
from rfit_engine.model.net_benefit import Preferences, weights_of
from rfit_engine.model.predictions import Predictions
from rfit_engine.runtime import memory
from rfit_engine.schema.figures import Figures
from rfit_engine.schema.summary import Summary
from rfit_engine.statement.figures import figures_of
from rfit_engine.statement.several import Weighing, on_one_denominator, statement_of_several
from rfit_engine.statement.writer import Question, Statement, Writer
from rfit_engine.storage.outdated import refit_warnings

if TYPE_CHECKING:
    from rfit_engine.model.model import Model


class Asked(NamedTuple):
    cases: Cases
    level: float
    threshold: float
    preferences: Preferences | None


def with_statements(
    model: "Model", answer: Predictions, asked: Asked, summary: Summary | None
) -> Predictions:
    said = [one for _, one in _statements(model, answer, asked, summary)]
    return dataclasses.replace(
        answer, statement=[one.text for one in said], statement_basis=[one.bases[0] for one in said]
    )


def figures_for(model: "Model", answer: Predictions, asked: Asked, summary: Summary | None) -> list[Figures]:
    return [
        Figures(
            paragraphs=one.paragraphs,
            outcomes=[figures_of(*own, one.arms, patient) for own in zip(writers, one.bases, strict=True)],
        )
        for patient, (writers, one) in enumerate(_statements(model, answer, asked, summary))
    ]


def _statements(
    model: "Model", answer: Predictions, asked: Asked, summary: Summary | None
) -> Iterator[tuple[list[Writer], Statement]]:
    """For each patient, with the writers that wrote it."""
    memory.claim(len(answer) * (1 + len(model.others)) * memory.PER_STATEMENT)
    summary = summary or model.summary
    summaries = {one.name: one for one in (summary and summary.other_outcomes) or ()}
    answers = answer.other_outcomes.by_name if answer.other_outcomes else {}
    others = [
        _writer(
            other,
            answers[name],
            asked._replace(cases=model.cases_for(other, asked.cases), threshold=0.0),
            summaries.get(name),
            name,
        )
        for name, other in model.others.items()
    ]
    writer = _writer(model, answer, asked, summary)
    weighing = _weighing(model, answer, asked, writer.question)
    # Only a new patient's warnings are about their values.
    unusual = [asked.cases.group is None and bool(own) for own in answer.warnings]
    for patient, is_unusual in enumerate(unusual):
        if others:
            writers = on_one_denominator([writer, *others], weighing, patient)
            yield writers, statement_of_several(writers, weighing, patient, is_unusual)
        else:
            yield [writer], writer.statement(patient, is_unusual)


def _weighing(model: "Model", answer: Predictions, asked: Asked, question: Question) -> Weighing | None:
    if asked.preferences is None:
        return None
    trial, (control, treated) = model.description, question.pair
    estimates, chances = {}, {}
    for arm in range(1, len(trial.arm_sizes)) if question.is_of_every_arm else [treated]:
        weighed = answer if arm == treated else model.for_pair((control, arm)).weighed(answer, asked)
        net = weighed.net_benefit
        assert net
        estimates[arm], chances[arm] = net.estimate, net.probability_of_benefit
    weights = zip(trial.others_by_name, weights_of(asked.preferences, trial)[1:], strict=True)
    return Weighing(estimates, chances, [name for name, weight in weights if not weight])


def _writer(
    model: "Model", answer: Predictions, asked: Asked, summary: Summary | None, name: str | None = None
) -> Writer:
    cases, level, threshold, _ = asked

    def predict(pair: Pair, at_level: float) -> dict[str, Any]:
        if (pair, at_level) == (model.pair, level):
            return vars(answer)
        return model.for_pair(pair).fields_for(cases, at_level, threshold)

    trial = model.description
    is_of_every_arm = bool(trial.spec.arms) and not model.is_pair_chosen
    question = Question(model.pair, is_of_every_arm, level, threshold)
    is_outdated = bool(refit_warnings(trial, model.options.method))
    return Writer(trial, model.family, summary, question, predict, arm_names(trial.spec), is_outdated, name)
