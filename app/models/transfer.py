"""Model files out of the service and into it."""

from app.audit.events import Action, alias_used, event_row
from app.limits import Limits
from app.models.schemas import ImportSettings
from app.service import Service
from app.store.connections import Store
from app.store.database.evidence import described, findings_of, stored_summary
from app.store.database.rows import ModelRow, Status, new_id, now
from app.store.models import in_the_words_of
from app.store.storage.files import model_key
from app.web.bodies import TableBody
from app.web.caller import Caller
from app.web.problems import ApiError
from app.web.resources import Receipt, add_with_file, create_once, fetch, name_from, ready_model
from rfit_engine import Model, ModelFileError


def export_model(service: Service, caller: Caller, name: str) -> tuple[str, bytes]:
    """The model's id and its file, with the summary if there is one by now."""
    store, ready = service.store, ready_model(service.store.database, caller, name)
    model_id = ready.id
    content = store.files.get(model_key(model_id))
    model = Model.from_bytes(content)  # a damaged file must not pass for a backup
    if ready.n_renamings:
        model = in_the_words_of(fetch(store.database, caller, ModelRow, model_id).description, model)
        content = model.to_bytes()
    if model.summary is None and (summary := stored_summary(service.store.database, model_id)):
        # The file's own description, so that one fit always gives one file.
        content = model.with_summary(
            described(summary.model_dump(), model.description.model_dump())
        ).to_bytes()
    service.trail.record_now(caller, Action.DOWNLOAD, model_id=model_id, alias=alias_used(name, model_id))
    return model_id, content


def import_model(
    store: Store, caller: Caller, limits: Limits, body: TableBody, idempotency_key: str | None
) -> ModelRow:
    """Nothing is stored, and no kernel runs, until the whole file has passed its checks."""

    def create(receipt: Receipt) -> ModelRow:
        name = body.settings(ImportSettings).name or name_from(body.filename)
        limits.check_bytes(len(body.content))
        try:
            model = Model.from_bytes(body.content)
        except ModelFileError as error:
            raise ApiError(422, str(error), field="file") from None
        limits.check_trees(model.options.n_trees, field="file")
        row = ModelRow(
            id=new_id(),
            name=name,
            dataset_id=None,
            description=model.description.model_dump(mode="json"),
            options=model.options.model_dump(mode="json"),
            status=Status.READY,
            progress=1.0,
            finished_at=now(),
            **findings_of(model),
            **receipt._asdict(),
        )
        # Written anew, so that nothing unchecked in the upload is kept and handed on.
        store.files.put(model_key(row.id), model.to_bytes())
        add_with_file(store, row, event_row(caller, Action.IMPORT, model_id=row.id))
        return row

    request = [body.content, repr(sorted(body.fields.items())).encode()]
    return create_once(store.database, caller, ModelRow, idempotency_key, request, create)
