"""Queue, await and delete validations."""

from contextlib import suppress

from fastapi.concurrency import run_in_threadpool
from sqlalchemy import delete, select

from app.audit.events import Action, alias_used, record
from app.datasets.descriptions import stored_table
from app.models.logic import await_row, check_room
from app.service import Service
from app.store.connections import Store
from app.store.database.rows import UNFINISHED, DatasetRow, ModelRow, StepRow, ValidationRow, new_id
from app.store.models import Edition
from app.store.queue.fits import add_validation
from app.validations.schemas import Validation, ValidationRequest
from app.web.caller import Caller
from app.web.fingerprints import fingerprint_of_validation
from app.web.problems import ApiError
from app.web.resources import Receipt, check_ready, create_once, fetch, find, lock_project, read_page
from app.web.schemas import PageQuery
from rfit_engine import Trial, read_second_trial


def queue_validation(
    service: Service, caller: Caller, name: str, request: ValidationRequest, idempotency_key: str | None
) -> ValidationRow:
    """Check the request against the data, then commit the validation and its step together."""
    store, most = service.store, service.limits.max_queued_fits

    def create(receipt: Receipt) -> ValidationRow:
        with store.database.read() as session:
            model = find(session, caller, ModelRow, name)
            check_ready(caller, model.id, model.status, model.error)
            dataset = find(session, caller, DatasetRow, request.dataset_id)
            check_room(session, caller, most)
        table, own = stored_table(store.files, dataset), _own_trial(service, model)
        setting = read_second_trial(
            service.models.get(Edition.of(model)), table.frame, request.spec(), table.codebook, own
        ).setting
        row = ValidationRow(
            id=new_id(),
            name=request.name,
            model_id=model.id,
            dataset_id=dataset.id,
            setting=setting.model_dump(mode="json"),
            warnings=setting.trial.warnings,
            **receipt._asdict(),
        )
        with store.database.write() as session:
            lock_project(session, caller)
            check_room(session, caller, most)
            find(session, caller, DatasetRow, dataset.id, lock=True)  # either may have been deleted meanwhile
            find(session, caller, ModelRow, model.id, lock=True)
            add_validation(session, row)
            alias, n_patients = alias_used(name, model.id), setting.trial.n_patients
            record(
                session,
                caller,
                Action.VALIDATE,
                dataset_id=dataset.id,
                model_id=model.id,
                alias=alias,
                n_patients=n_patients,
            )
        return row

    asked = [name.encode(), fingerprint_of_validation(request)]
    return create_once(store.database, caller, ValidationRow, idempotency_key, asked, create)


def _own_trial(service: Service, model: ModelRow) -> Trial | None:
    with suppress(ApiError):  # it was imported, or its dataset deleted
        return service.patients.trial(model)
    return None


async def await_validation(store: Store, caller: Caller, validation_id: str, seconds: float) -> ValidationRow:
    row = await run_in_threadpool(fetch, store.database, caller, ValidationRow, validation_id)
    return await await_row(store, caller, row, seconds, lambda row: row.status in UNFINISHED)


def list_validations(
    store: Store, caller: Caller, name: str, page: PageQuery
) -> tuple[list[Validation], int]:
    with store.database.read() as session:
        of_the_model = select(ValidationRow).filter_by(model_id=find(session, caller, ModelRow, name).id)
        rows, total = read_page(
            session, of_the_model.order_by(ValidationRow.created_at.desc(), ValidationRow.id), page
        )
    return [Validation.of(row) for row in rows], total


def delete_validation(store: Store, caller: Caller, validation_id: str) -> None:
    """A step under way finds its claim gone."""
    with store.database.write() as session:
        row = find(session, caller, ValidationRow, validation_id)
        session.get(ModelRow, row.model_id, with_for_update=True)  # as every change to its steps does
        session.execute(delete(StepRow).filter_by(model_id=row.model_id, number=row.step_number))
        session.execute(delete(ValidationRow).filter_by(id=row.id))
        record(session, caller, Action.DELETE_VALIDATION, dataset_id=row.dataset_id, model_id=row.model_id)
