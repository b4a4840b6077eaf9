"""/v1/datasets"""

from typing import Annotated

from fastapi import APIRouter, Body, Depends, Query, Response
from fastapi.concurrency import run_in_threadpool

from app.datasets import logic
from app.datasets.descriptions import describe, describe_all
from app.datasets.schemas import Dataset, DatasetRows, JoinRequest, StackRequest, UploadSettings
from app.keys.gate import Admitted
from app.service import Running
from app.store.database.rows import DatasetRow
from app.swagger import examples, sections
from app.web.bodies import ReceivedTable, refuse_repeated_names, table_body_docs
from app.web.problems import documented
from app.web.resources import fetch, fetch_page
from app.web.schemas import DatasetId, IdempotencyKey, Page, PageQuery

router = APIRouter(prefix="/v1/datasets")
NOT_FOUND = documented({404: "No such dataset."})


async def _created(service: Running, response: Response, row: DatasetRow) -> Dataset:
    response.headers["Location"] = f"{router.prefix}/{row.id}"
    return await service.lanes.storage.run(describe, service.store.files, row)


@router.post(
    "",
    status_code=201,
    tags=[sections.DATASETS],
    openapi_extra=table_body_docs(DatasetRows, examples.uploads()),
)
async def upload_a_trial(
    service: Running,
    caller: Admitted,
    body: ReceivedTable,
    _settings: Annotated[UploadSettings, Query()],
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """A table as delimited text, JSON, Parquet, Excel, SAS, Stata, SPSS or R data; also compressed or zipped.

    To pick a file of your own, choose `multipart/form-data`. The reading options are seldom needed: an
    error or a warning names the one that settles a doubt.

    The example is a simulated trial in which the drug helps the patients with a high `biomarker`.
    """
    row = await service.lanes.storage.run(
        logic.create_dataset, service.store, caller, service.limits, body, idempotency_key
    )
    return await _created(service, response, row)


@router.post("/join", status_code=201, tags=[sections.DATASETS], responses=NOT_FOUND)
async def join_two_datasets(
    service: Running,
    caller: Admitted,
    request: Annotated[JoinRequest, Body(examples=[examples.JOIN])],
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """A new dataset with the left's rows and the columns of both, as when ADSL is added to an analysis file.

    A key that repeats on the right is refused, and so is a column that both have and disagree on.
    """
    row = await service.lanes.storage.run(
        logic.join_datasets, service.store, caller, service.limits, request, idempotency_key
    )
    return await _created(service, response, row)


@router.post(
    "/stack",
    status_code=201,
    tags=[sections.POOLING],
    responses=NOT_FOUND,
    dependencies=[Depends(refuse_repeated_names)],
)
async def stack_datasets(
    service: Running,
    caller: Admitted,
    request: Annotated[StackRequest, Body(examples=[examples.STACK])],
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """A new dataset with the rows of all, and a column that says whose each is. Name that in a fit's `study`.

    `warnings` and `differences` tell of the columns, types, levels and units that differ.

    The example stacks the last two datasets. Unless you uploaded a second trial they are alike, and it says so.
    """
    row = await service.lanes.storage.run(
        logic.stack_datasets, service.store, caller, service.limits, request, idempotency_key
    )
    return await _created(service, response, row)


@router.get("", tags=[sections.DATASETS])
async def list_datasets(
    service: Running, caller: Admitted, page: Annotated[PageQuery, Query()]
) -> Page[Dataset]:
    """The uploaded trials, newest first."""
    rows, total = await run_in_threadpool(fetch_page, service.store.database, caller, DatasetRow, page)
    items = await service.lanes.storage.run(describe_all, service.store.files, rows)
    return Page(items=items, total=total, **page.model_dump())


@router.get("/{dataset_id}", tags=[sections.DATASETS], responses=NOT_FOUND)
async def describe_a_dataset(service: Running, caller: Admitted, dataset_id: DatasetId) -> Dataset:
    """How each column was read."""
    row = await run_in_threadpool(fetch, service.store.database, caller, DatasetRow, dataset_id)
    return await service.lanes.storage.run(describe, service.store.files, row)


@router.delete(
    "/{dataset_id}",
    status_code=204,
    tags=[sections.CLEANING_UP],
    responses=NOT_FOUND | documented({409: "A model is being fitted to it, or validated on it."}),
)
async def delete_a_dataset(service: Running, caller: Admitted, dataset_id: DatasetId) -> None:
    """Removes the patients' rows. Models fitted to them still predict, but no longer answer `/effects`."""
    await service.lanes.storage.run(logic.delete_dataset, service.store, caller, dataset_id)
    service.sweeper.wake()  # which drops the patients held in memory
