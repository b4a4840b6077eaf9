"""What a model was fitted to, and how it did on other patients. None of it is about any one patient."""

import asyncio
from contextlib import suppress
from typing import Any

from fastapi.concurrency import run_in_threadpool
from sqlalchemy import select

from app.datasets.descriptions import describe
from app.service import Service
from app.store.database.rows import DatasetRow, ModelRow, Status, ValidationRow
from app.store.database.sessions import Database
from app.store.storage.files import StorageError
from app.web.problems import ApiError
from rfit_engine import TrialDescription
from rfit_engine.statement import names

NAME_SECONDS = 1  # the patient's page does not wait for a storage that its model does not need


async def provenance(service: Service, model: ModelRow) -> dict[str, Any]:
    dataset, validations = await run_in_threadpool(_rows_of, service.store.database, model)
    name = None
    if dataset:
        with suppress(ApiError, StorageError, TimeoutError):
            reading = service.lanes.storage.run(describe, service.store.files, dataset)
            name = (await asyncio.wait_for(reading, NAME_SECONDS)).name
    return {
        "dataset_name": name,
        "created_at": model.created_at,
        "is_imported": model.dataset_id is None,
        "validations": validations,
    }


def _rows_of(database: Database, model: ModelRow) -> tuple[DatasetRow | None, list[dict[str, Any]]]:
    finished = select(ValidationRow).filter_by(model_id=model.id, status=Status.READY)
    with database.read() as session:
        dataset = session.get(DatasetRow, model.dataset_id) if model.dataset_id else None
        validations = session.scalars(finished.order_by(ValidationRow.created_at.desc()))
        return dataset, [_in_brief(validation, model) for validation in validations]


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
