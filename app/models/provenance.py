"""What a model was fitted to, and how it did on other patients. None of it is about any one patient."""

from typing import Any

from sqlalchemy import select

from app.datasets.descriptions import describe
from app.store.connections import Store
from app.store.database.rows import DatasetRow, ModelRow, Status, ValidationRow
from rfit_engine import TrialDescription
from rfit_engine.statement import names


def provenance(store: Store, model: ModelRow) -> dict[str, Any]:
    finished = select(ValidationRow).filter_by(model_id=model.id, status=Status.READY)
    with store.database.read() as session:
        dataset = session.get(DatasetRow, model.dataset_id) if model.dataset_id else None
        validations = session.scalars(finished.order_by(ValidationRow.created_at.desc())).all()
    return {
        "dataset_name": dataset and describe(store.files, dataset).name,
        "created_at": model.created_at,
        "is_imported": model.dataset_id is None,
        "validations": [_in_brief(validation, model) for validation in validations],
    }


def _in_brief(validation: ValidationRow, model: ModelRow) -> dict[str, Any]:
    assert validation.result
    trial = TrialDescription.model_validate(validation.setting["trial"])
    control, treated = (arm.first for arm in names.arms_of(trial.spec))
    return {
        "name": validation.name,
        "verdict": validation.result["verdict"],
        "n_patients": trial.n_patients,
        "is_of_the_same_dataset": validation.dataset_id == model.dataset_id,
        # Of several arms, a validation judges two.
        "contrast": f"{treated} against {control}" if model.description["spec"].get("arms") else None,
        "finished_at": validation.finished_at,
    }
