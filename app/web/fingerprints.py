"""What a repeated request is known by.

The database holds digests of these, so a request must give the same bytes in every release. The lists are therefore
a record of the order in which 0.2.0 had its fields. They never change: a later field comes last, if it is used.
"""

from typing import Any

from pydantic import BaseModel
from pydantic_core import to_json

# fmt: off
TRIAL_OF_0_1 = (
    "outcome", "treatment", "covariates", "control", "treated", "positive", "id_column", "categorical",
    "higher_is_better", "event", "horizon", "measure", "cluster", "propensity", "weight",
)
ADDED_BY_0_2 = (
    "family", "exposure", "bounds", "where", "negative", "scores", "missing_codes", "censored", "labels", "about",
    "arms", "competing",
)
REST_OF_0_1 = (
    "method", "n_trees", "seed", "splitter", "mtry", "min_split", "min_arm", "max_depth", "sigmoid_scale",
    "resample", "n_groups", "variance", "dataset_id", "name",
)
VALIDATION_OF_0_2 = (
    "outcome", "treatment", "covariates", "control", "treated", "arms", "where", "positive", "negative", "scores",
    "missing_codes", "event", "censored", "competing", "exposure", "id_column", "cluster", "propensity", "weight",
    "dataset_id", "name",
)
# fmt: on
TREES_OF_0_1 = 2000


def fingerprint_of_fit(request: BaseModel) -> bytes:
    every = request.model_dump(mode="json")
    used = request.model_dump(exclude_defaults=True).keys() | {*TRIAL_OF_0_1, *REST_OF_0_1}
    fields = {name: every[name] for name in used}
    fields["higher_is_better"] = every["higher_is_better"] is not False
    fields["n_trees"] = every["n_trees"] if "n_trees" in request.model_fields_set else TREES_OF_0_1
    return _in_order(fields, (*TRIAL_OF_0_1, *ADDED_BY_0_2, *REST_OF_0_1))


def fingerprint_of_validation(request: BaseModel) -> bytes:
    return _in_order(request.model_dump(mode="json", exclude_unset=True), VALIDATION_OF_0_2)


def _in_order(fields: dict[str, Any], released: tuple[str, ...]) -> bytes:
    return to_json({name: fields[name] for name in (*released, *sorted(fields)) if name in fields})
