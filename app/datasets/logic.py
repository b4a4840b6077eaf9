"""Store, join, stack, describe and delete uploaded tables."""

import json
from contextlib import suppress
from functools import partial
from typing import Any

import polars as pl
from sqlalchemy import select
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from app.audit.events import Action, event_row, record
from app.datasets.descriptions import Description, is_described_in_its_row, repeats_in, stored_table
from app.datasets.schemas import (
    MAX_LEVELS_SHOWN,
    MAX_VALUES_SHOWN,
    Column,
    DatasetRows,
    JoinRequest,
    StackRequest,
    UploadSettings,
)
from app.limits import Limits
from app.models.schemas import without_row_numbers
from app.store.connections import Store
from app.store.database.erasing import erase_what_is_owed, owe_erasure
from app.store.database.evidence import abandon_evidence
from app.store.database.rows import UNFINISHED, DatasetRow, ModelRow, ValidationRow, new_id
from app.store.storage.files import dataset_key, description_key
from app.tables import Table, join_tables, read_table, stack_tables, table_from_rows
from app.web.bodies import TableBody
from app.web.caller import Caller
from app.web.problems import ApiError
from app.web.resources import Receipt, add_with_file, create_once, fetch, find, name_from
from rfit_engine import InputError
from rfit_engine.data.checks.vocabulary import names_a_study
from rfit_engine.schema.values import listed
from rfit_engine.schema.wording import quote


def create_dataset(
    store: Store, caller: Caller, limits: Limits, body: TableBody, idempotency_key: str | None
) -> DatasetRow:
    def create(receipt: Receipt) -> DatasetRow:
        name, table = _read(body, limits)
        if table.frame.is_empty():
            raise InputError("The table has no rows. Send one row a patient.")
        return _keep(store, caller, Action.UPLOAD, receipt, table, Description(name=name))

    request = [body.content, repr(sorted(body.fields.items())).encode()]
    return create_once(store.database, caller, DatasetRow, idempotency_key, request, create)


def join_datasets(
    store: Store, caller: Caller, limits: Limits, request: JoinRequest, idempotency_key: str | None
) -> DatasetRow:
    def create(receipt: Receipt) -> DatasetRow:
        left, right = (_source(store, caller, getattr(request, side), side) for side in ("left", "right"))
        table, n_unmatched = join_tables(left, right, listed(request.on), request.columns, limits)
        return _keep(
            store,
            caller,
            Action.JOIN,
            receipt,
            table,
            Description(name=request.name, n_unmatched=n_unmatched),
        )

    return create_once(
        store.database, caller, DatasetRow, idempotency_key, [request.model_dump_json().encode()], create
    )


def stack_datasets(
    store: Store, caller: Caller, limits: Limits, request: StackRequest, idempotency_key: str | None
) -> DatasetRow:
    def create(receipt: Receipt) -> DatasetRow:
        _refuse_repeats(request.datasets)
        readers = {
            key: partial(_source, store, caller, dataset_id, "datasets")
            for key, dataset_id in request.datasets.items()
        }
        table = stack_tables(readers, request.column, request.rename, limits)
        return _keep(
            store,
            caller,
            Action.STACK,
            receipt,
            table,
            Description(name=request.name),
            table.frame.columns[0],
        )

    return create_once(
        store.database, caller, DatasetRow, idempotency_key, [request.model_dump_json().encode()], create
    )


def _refuse_repeats(datasets: dict[str, str]) -> None:
    key_of_id: dict[str, str] = {}
    for key, dataset_id in datasets.items():
        if (first := key_of_id.setdefault(dataset_id, key)) != key:
            raise InputError(
                f"{quote(first)} and {quote(key)} are the same dataset, whose patients would count twice. "
                "Give each dataset once.",
                field="datasets",
            )


def _source(store: Store, caller: Caller, dataset_id: str, field: str) -> Table:
    try:
        return stored_table(store.files, fetch(store.database, caller, DatasetRow, dataset_id))
    except ApiError as error:
        error.field = field
        raise


def _keep(
    store: Store,
    caller: Caller,
    action: Action,
    receipt: Receipt,
    table: Table,
    description: Description,
    study: str | None = None,
) -> DatasetRow:
    description.columns = [_describe(column, table) for column in table.frame.iter_columns()]
    description.warnings, description.differences = table.warnings, list(table.differences)
    description.repeats = repeats_in(
        table.frame, study or next(filter(names_a_study, table.frame.columns), None)
    )
    row = DatasetRow(id=new_id(), n_rows=table.frame.height, columns=[], warnings=[], **receipt._asdict())
    store.files.put_frame(dataset_key(row.id), table.frame)
    store.files.put(description_key(row.id), json.dumps(description.model_dump()).encode())
    add_with_file(store, row, event_row(caller, action, dataset_id=row.id, n_patients=row.n_rows))
    return row


def delete_dataset(store: Store, caller: Caller, dataset_id: str) -> None:
    with store.database.write() as session:
        row = find(session, caller, DatasetRow, dataset_id, lock=True)
        models = session.scalars(select(ModelRow).filter_by(dataset_id=dataset_id).with_for_update()).all()
        for validation in session.scalars(select(ValidationRow).filter_by(dataset_id=dataset_id)).all():
            if validation.status in UNFINISHED:
                raise ApiError(
                    409, f"Validation {validation.id} is using this dataset. Wait for it, or delete it."
                )
            validation.setting = _without_rows_left_out(validation.setting)
            _forget_error(session, validation)
        for model in models:
            if model.status in UNFINISHED:
                raise ApiError(
                    409, f"Model {model.id} is being fitted to this dataset. Wait for it, or cancel it."
                )
            model.description = without_row_numbers(model.description)
            _forget_error(session, model)
            abandon_evidence(session, model)
        record(session, caller, Action.DELETE_DATASET, dataset_id=dataset_id)
        session.flush()
        for model in models:
            store.files.delete_steps(model.id)  # a crash may have left a prepared copy of the trial
        # Before the commit: if the patients' rows cannot be removed, the dataset must not seem gone.
        store.files.delete_dataset(dataset_id)
        session.delete(row)
        if is_described_in_its_row(row):
            owe_erasure(session, DatasetRow)
    with suppress(SQLAlchemyError):  # the dataset is gone, and the sweep makes up for this
        erase_what_is_owed(store.database)


def _without_rows_left_out(setting: dict[str, Any]) -> dict[str, Any]:
    others = {name: _without_rows_left_out(other) for name, other in setting.get("others", {}).items()}
    return setting | {"trial": without_row_numbers(setting["trial"]), "others": others}


def _forget_error(session: Session, row: ModelRow | ValidationRow) -> None:
    if row.error:
        row.error = "The cause could quote the data, and was deleted with the dataset."
        owe_erasure(session, type(row))


def _read(body: TableBody, limits: Limits) -> tuple[str | None, Table]:
    settings = body.settings(UploadSettings)
    if body.is_json:
        request = body.json(DatasetRows, UploadSettings, limits)
        return request.name, table_from_rows(request.rows, settings, limits)
    filename = name_from(body.filename)
    return settings.name or filename, read_table(body.content, settings, limits)


def _describe(cells: pl.Series, table: Table) -> Column:
    values = cells.alias("").drop_nulls().unique().sort()
    column = Column(
        name=cells.name,
        label=table.labels.get(cells.name),
        kind="empty",
        n_missing=cells.null_count(),
        n_distinct=len(values),
        declared_nominal=cells.name in table.nominal,
    )
    if values.is_empty():
        return column
    if values.dtype.is_numeric():
        finite = values.filter(values.is_finite())
        column.kind, column.range = "numeric", (float(finite[0]), float(finite[-1])) if len(finite) else None
        column.values = finite.cast(pl.Float64).to_list() if len(values) <= MAX_VALUES_SHOWN else None
    elif values.dtype.is_temporal():
        column.kind = "date"
    else:
        column.kind, column.levels = (
            "categorical",
            values.to_list() if len(values) <= MAX_LEVELS_SHOWN else None,
        )
    return column
