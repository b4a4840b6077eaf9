"""Give a statement's writers what they need of a model: one writer for each outcome."""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

from rfit_engine.methods.protocol import Pair
from rfit_engine.model.choice import arm_names
from rfit_engine.model.net_benefit import Preferences
from rfit_engine.model.predictions import Predictions
from rfit_engine.runtime.arrays import F32, I32
from rfit_engine.schema.summary import Summary
from rfit_engine.statement.writer import Question, Writer
from rfit_engine.storage.outdated import refit_warnings

if TYPE_CHECKING:
    from rfit_engine.model.model import Model


class Asked(NamedTuple):
    x: F32
    group: I32 | None  # of the trial's own patients
    level: float
    threshold: float
    preferences: Preferences | None


def with_statements(
    model: "Model", answer: Predictions, asked: Asked, summary: Summary | None
) -> Predictions:
    summary = summary or model.summary
    summaries = {one.name: one for one in (summary and summary.other_outcomes) or ()}
    answers = answer.other_outcomes.by_name if answer.other_outcomes else {}
    others = [
        _writer(other, answers[name], asked._replace(threshold=0.0), summaries.get(name))
        for name, other in model.others.items()
    ]
    writer = _writer(model, answer, asked, summary)
    net = answer.net_benefit.probability_of_benefit.tolist() if answer.net_benefit else [None] * len(answer)
    # Only a new patient's warnings are about their values.
    said = [
        writer.statement(k, asked.group is None and bool(own), others, net[k])
        for k, own in enumerate(answer.warnings)
    ]
    return dataclasses.replace(
        answer, statement=[one.text for one in said], statement_basis=[one.basis for one in said]
    )


def _writer(model: "Model", answer: Predictions, asked: Asked, summary: Summary | None) -> Writer:
    x, group, level, threshold, _ = asked

    def predict(pair: Pair, at_level: float) -> dict[str, Any]:
        if (pair, at_level) == (model.pair, level):
            return vars(answer)
        return model.for_pair(pair).fields_for(x, group, at_level, threshold)

    trial = model.description
    # No arm is the best on one outcome alone, so with several outcomes a statement compares two arms.
    is_of_every_arm = bool(trial.spec.arms) and not (model.is_pair_chosen or model.others)
    question = Question(model.pair, is_of_every_arm, level, threshold)
    is_outdated = bool(refit_warnings(trial, model.options.method))
    return Writer(trial, model.family, summary, question, predict, arm_names(trial.spec), is_outdated)
