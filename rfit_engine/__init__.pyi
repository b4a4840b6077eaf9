from .data.cells.codebook import Codebook
from .data.reading import read_trial, reread_trial
from .data.trial import Trial
from .estimator.rfit import RFIT, NotFittedError, RFITWarning
from .evidence.proximity import Neighbours, SimilarPatient
from .evidence.summary import summarise
from .fitting.stages import Batch, Plan, assemble, batch_ranges, fit, grow, prepare
from .fitting.warming import warm_up
from .model.explanation import Explanation
from .model.model import Model
from .model.predictions import Predictions
from .report import render_report, render_validation
from .runtime.cores import available_cores
from .runtime.errors import InputError, ModelFileError
from .schema.description import LeftOut, TrialDescription
from .schema.options import Options
from .schema.summary import Summary, heterogeneity_warning
from .schema.trial import TrialSpec
from .validation import Validation, ValidationSpec, read_second_trial, validate

__all__ = [
    "RFIT",
    "Batch",
    "Codebook",
    "Explanation",
    "InputError",
    "LeftOut",
    "Model",
    "ModelFileError",
    "Neighbours",
    "NotFittedError",
    "Options",
    "Plan",
    "Predictions",
    "RFITWarning",
    "SimilarPatient",
    "Summary",
    "Trial",
    "TrialDescription",
    "TrialSpec",
    "Validation",
    "ValidationSpec",
    "assemble",
    "available_cores",
    "batch_ranges",
    "fit",
    "grow",
    "heterogeneity_warning",
    "prepare",
    "read_second_trial",
    "read_trial",
    "render_report",
    "render_validation",
    "reread_trial",
    "summarise",
    "validate",
    "warm_up",
]
