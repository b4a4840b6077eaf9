"""Await a model's evidence, or say why there will be none."""

from fastapi.concurrency import run_in_threadpool

from app.models.logic import await_row
from app.reports.schemas import ModelSummary, Pending
from app.store.connections import Store
from app.store.database.evidence import DATASET_DELETED, stored_summary
from app.store.database.rows import UNFINISHED, ModelRow, Status
from app.web.caller import Caller
from app.web.problems import ApiError
from app.web.resources import check_ready, fetch, not_found


async def await_summary(store: Store, caller: Caller, name: str, seconds: float) -> ModelSummary | Pending:
    row = await run_in_threadpool(fetch, store.database, caller, ModelRow, name)
    row = await await_row(store, caller, row, seconds, _is_pending)
    if _is_pending(row):
        return Pending(model_id=row.id, status=row.status)
    check_ready(caller, row.id, row.status, row.error)
    if row.heterogeneity_p_value is None:
        raise _no_evidence(row)
    if (summary := await run_in_threadpool(stored_summary, store.database, row.id)) is None:
        raise not_found(ModelRow, name)  # deleted this moment
    return ModelSummary(model_id=row.id, **dict(summary))


def _is_pending(row: ModelRow) -> bool:
    settled = row.heterogeneity_p_value is not None or row.evidence_error or row.dataset_id is None
    return row.status in UNFINISHED or (row.status is Status.READY and not settled)


def _no_evidence(row: ModelRow) -> ApiError:
    if row.dataset_id is None:
        detail = (
            "This model was imported from a file without a summary, and the service does not have its "
            "patients. Import a file that was saved after its evidence was worked out."
        )
        return ApiError(409, detail)
    detail = f"This model's evidence could not be worked out. {row.evidence_error} It can still predict."
    return ApiError(
        410 if row.evidence_error == DATASET_DELETED else 409, f"{detail} For evidence, fit again."
    )
