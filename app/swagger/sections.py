"""The page's introduction and headings, in an order in which every example succeeds."""

from app.web.schemas import LAST_DATASET, LAST_MODEL, PREVIOUS_DATASET

DATASETS = "Datasets"
MODELS = "Models"
PREDICTIONS = "Predictions"
EVIDENCE = "Evidence"
VALIDATIONS = "Validations"
POOLING = "Pooling trials"
MODEL_FILES = "Model files"
ALIASES = "Aliases"
CDS_HOOKS = "CDS Hooks"
AUDIT = "Audit"
CLEANING_UP = "Cleaning up"
HEALTH = "Health"

SECTIONS = [
    {"name": DATASETS, "description": "Step 1: upload a randomized trial."},
    {"name": MODELS, "description": "Step 2: fit a forest to it."},
    {"name": PREDICTIONS, "description": "Step 3: ask what treatment would do for each patient."},
    {"name": EVIDENCE, "description": "Step 4: see whether the trial supports those differences."},
    {"name": VALIDATIONS, "description": "Step 5: see whether the model holds in a second trial."},
    {"name": POOLING, "description": "Put several trials into one dataset."},
    {"name": MODEL_FILES, "description": "Take a model away, or bring one that was fitted elsewhere."},
    {"name": ALIASES, "description": "Give a model a name that can move to a refit."},
    {"name": CDS_HOOKS, "description": "Show a model's answer as a card in the health record."},
    {"name": AUDIT, "description": "Who did what. For admins."},
    {"name": CLEANING_UP, "description": "Stop fits, and delete models and data."},
    {"name": HEALTH, "description": "For load balancers, container probes and Prometheus."},
]

INTRODUCTION = f"""
Upload a randomized trial, fit a Random Forest of Interaction Trees, and get each patient's
individualized treatment effect (ITE) with a standard error.

To do this with no JSON, use [the page for people](ui).

**To try it,** go down the page: open an operation, press **Try it out**, then **Execute**.
There are no ids to copy. This page replaces `{LAST_DATASET}` and `{LAST_MODEL}` with the ids of the
dataset and the model that you last created on it, and `{PREVIOUS_DATASET}` with the dataset before.
Other clients send the ids themselves.

If an answer is 401, press **Authorize** and paste a key from `rfit keys create`.
"""
