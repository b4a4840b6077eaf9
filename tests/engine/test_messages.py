"""What the class says of a parameter or an argument that it cannot take."""

import inspect

import pytest

from rfit_engine import RFIT, InputError, Options, TrialSpec, ValidationSpec
from rfit_engine.estimator.arguments import Arguments
from rfit_engine.estimator.parameters import PARAMETERS
from rfit_engine.estimator.request import validated
from rfit_engine.schema.trial import COLUMN_FIELDS
from tests.engine.trials import COVARIATES, step_trial
from tests.support.wrong_values import is_plain, wrong_values

pytestmark = pytest.mark.filterwarnings("ignore::rfit_engine.RFITWarning")

TABLE = step_trial(60)
REQUEST = {"outcome": "y", "treatment": "arm", "covariates": COVARIATES}


def wrong_fields(*schemas):
    for document in (schema.model_json_schema() for schema in schemas):
        for name, shape in document["properties"].items():
            yield from ((name, value) for value in wrong_values(shape, document))


def poor_answers(call, fields):
    """Anything but success or a plain refusal."""
    poor = []
    for name, value in fields:
        try:
            call(**{name: value})
        except Exception as error:
            if not isinstance(error, InputError) or not is_plain(str(error)):
                poor.append((name, ascii(value)[:60], ascii(error)[:200]))
    return poor


def small_fit(**params):
    return RFIT(**{"n_trees": 2, "seed": 1, "n_jobs": 1} | params).fit(TABLE, "arm", "y")


def test_every_parameter_is_taken_or_refused_plainly():
    fields = [one for one in wrong_fields(TrialSpec, Options, Arguments) if one[0] in PARAMETERS]
    assert not poor_answers(small_fit, fields)


@pytest.mark.parametrize("name", ["predict", "explain", "similar", "effects"])
def test_every_argument_is_taken_or_refused_plainly(name):
    method = getattr(small_fit(n_trees=20), name)
    arguments = inspect.signature(method).parameters.keys() - {"X", *COLUMN_FIELDS}
    assert arguments <= Arguments.model_fields.keys()
    fields = [one for one in wrong_fields(Arguments) if one[0] in arguments]
    assert not poor_answers(lambda **given: method(TABLE, **given), fields)


def test_every_field_of_a_validation_is_taken_or_refused_plainly():
    forest, second = small_fit(), step_trial(60, seed=1)
    assert not poor_answers(lambda **given: forest.validate(second, **given), wrong_fields(ValidationSpec))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"where": {"x1": list(range(1001))}},
            r"^`where`, 'x1': It has 1,001 items. .* 1 to 1,000 values",
        ),
        ({"where": {"x1": {}}}, r"^`where`, 'x1': Give `min`, `max` or both"),
        ({"arms": list("abcdefgh")}, r"^`arms`: It has 8 items. Give a list of 2 to 7 values\.$"),
        ({"horizons": [1, 0]}, r"^`horizons`, item 2: Give a number above 0\.$"),
        ({"horizon": 0}, r"^`horizon`: Give a number above 0\.$"),
        ({"control": ["a", {}]}, r"^`control`: Item 2 cannot be used. Give one value .*; or a list"),
        ({"other_outcomes": [{"outcome": "z"}]}, r"^`other_outcomes`, item 1, 'name': It is required"),
        ({"labels": {"x1": {"units": "kg"}}}, r"'units': No such field. Did you mean 'unit'\?$"),
    ],
)
def test_a_refusal_gives_the_place_and_the_limit(change, words):
    with pytest.raises(InputError, match=words) as refusal:
        validated(TrialSpec, REQUEST | change)
    assert [refusal.value.field] == list(change)
