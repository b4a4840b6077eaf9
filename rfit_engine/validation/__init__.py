"""A model, never refitted, against a second randomized trial."""

from rfit_engine.schema.validation import Validation
from rfit_engine.schema.validation_request import ValidationSpec
from rfit_engine.validation.judging import validate
from rfit_engine.validation.second_trial import SecondTrial, Setting, read_second_trial, reread_second_trial

__all__ = [
    "SecondTrial",
    "Setting",
    "Validation",
    "ValidationSpec",
    "read_second_trial",
    "reread_second_trial",
    "validate",
]
