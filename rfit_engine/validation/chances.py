"""Set a model's curves, or its chances of each level, against those seen in each arm of a second trial."""

from collections.abc import Iterator

import numpy as np

from rfit_engine.data.cohort.follow_up import longest_horizon
from rfit_engine.data.trial import Trial
from rfit_engine.methods.arm_means import arm_means
from rfit_engine.methods.weighted_patients import Patients
from rfit_engine.model.by_point import ARMS, ByPoint
from rfit_engine.model.choice import arm_names
from rfit_engine.model.model import Model
from rfit_engine.outcomes.families.links import Logit
from rfit_engine.runtime.arrays import F64
from rfit_engine.schema.validation import ChanceCalibration


def chance_calibration(model: Model, trial: Trial) -> list[ChanceCalibration] | None:
    by_point = model.by_point(trial.x)
    if "curve" in by_point:
        return list(_of_the_curve(model, trial, by_point["curve"]))
    if "levels" in by_point:
        return list(_of_the_levels(model, trial, by_point["levels"]))
    return None


def times_out_of_reach(model: Model, trial: Trial) -> list[float]:
    """The model's further times, until which too few of these patients were followed."""
    if not (horizons := model.description.spec.horizons):
        return []
    longest = longest_horizon(trial.observed, trial.cohort().arm_of_study)
    return sorted({time for time in horizons if time > longest})


def _of_the_curve(model: Model, trial: Trial, curve: ByPoint) -> Iterator[ChanceCalibration]:
    kinds = {"event": (trial.observed, [1 - curve[f"outcome_{arm}"] for arm in ARMS])}
    if "competing_control" in curve.fields and trial.observed.competing is not None:
        kinds["competing event"] = (
            trial.observed.of_the_competing_events(),
            [curve[f"competing_{arm}"] for arm in ARMS],
        )
    out_of_reach = times_out_of_reach(model, trial)
    for kind, (observed, predicted) in kinds.items():
        for k, time in enumerate(curve.points):
            if time not in out_of_reach:
                family, _ = model.family.beyond(time, observed)
                response = 1 - family.response(trial.cohort()._replace(observed=observed))
                yield from _in_each_arm(trial, response, np.array(predicted)[..., k], of=kind, time=time)


def _of_the_levels(model: Model, trial: Trial, levels: ByPoint) -> Iterator[ChanceCalibration]:
    for k, score in enumerate(model.description.ordered_levels or ()):
        predicted = np.array([levels[arm][:, k] for arm in ARMS])
        response = 1.0 * (trial.observed.value == score)
        yield from _in_each_arm(trial, response, predicted, of="level", level=levels.points[k])


def _in_each_arm(trial: Trial, response: F64, predicted: F64, **what: object) -> Iterator[ChanceCalibration]:
    patients = Patients.of(response, trial.treated, trial.design)
    means = arm_means(patients, Logit(), np.zeros_like(predicted))
    for place, arm in enumerate(arm_names(trial.description.spec)):
        own = np.average(predicted[place], weights=patients.weight_in_arm * (trial.treated == place))
        yield ChanceCalibration.model_validate(
            {"arm": arm, "predicted": own, "observed": means[place].effect(), **what}
        )
