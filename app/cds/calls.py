"""Answer a record system's call. Its values are used for the card, and are kept nowhere."""

from datetime import datetime
from functools import partial

from pydantic import BaseModel

from app.audit.events import Action, alias_used
from app.cds import suiting
from app.cds.cards import CardWriter
from app.cds.definition import Definition
from app.cds.protocol import Call, Card, Cards
from app.cds.record.patient import doubts_on_applying, is_left_out, values_of
from app.cds.record.prefetch import NotFetchedError, Prefetch
from app.cds.record.presence import is_ordered
from app.cds.record.resources import Found, Unknown
from app.cds.services import find_service
from app.predictions.logic import lane_for, summary_for
from app.service import Service
from app.store.database.sessions import Database
from app.web.bodies import TableBody
from app.web.caller import Caller
from app.web.problems import ApiError
from app.web.resources import ModelState, if_ready, model_state
from rfit_engine import InputError, Summary

OUT_OF_ORDER = "This service no longer suits its model. GET /v1/cds-services/{id} tells an analyst why."


async def answer(service: Service, caller: Caller, service_id: str, content: bytes, base_url: str) -> Cards:
    query = partial(_look_up, service.reader, caller, service_id)
    definition, state = await service.lookups.shared_answer(("cds", caller.project, service_id), query)
    ready, body = if_ready(caller, state), TableBody(content, True, {})
    writer = CardWriter(definition, await service.models.awaited(ready.edition), ready.id, base_url)
    summary = await summary_for(service, ready)

    def card_if_any() -> Card | None:
        return _card_for(body.json(Call, _NoSettings, service.limits), writer, summary, service.clock())

    card = await lane_for(service, body).run(card_if_any)
    service.trail.record_soon(
        caller,
        Action.CALL_CDS_SERVICE,
        cds_service=service_id,
        model_id=ready.id,
        alias=alias_used(definition.model, ready.id),
        n_patients=int(card is not None and "prediction" in card.extension["rfit"]),
    )
    return Cards(cards=[card] if card else [])


class _NoSettings(BaseModel):
    pass


def _look_up(database: Database, caller: Caller, service_id: str) -> tuple[Definition, ModelState]:
    with database.read() as session:
        row = find_service(session, caller, service_id)
    try:
        return Definition.model_validate(row.definition), model_state(database, caller, row.model)
    except ApiError:
        raise ApiError(409, OUT_OF_ORDER) from None


def _card_for(call: Call, writer: CardWriter, summary: Summary | None, now: datetime) -> Card | None:
    definition, model = writer.definition, writer.model
    try:
        suiting.check(definition, model)  # an alias may have moved just as the service was defined
    except InputError:
        raise ApiError(409, OUT_OF_ORDER) from None
    if (called_for := _is_called_for(call, definition)) == Found(False):
        return None
    prefetch = Prefetch(call.prefetch or {}, call.context.patient_id)
    try:
        if (doubts := doubts_on_applying(definition, prefetch, now)) is None:
            return None
        findings = values_of(definition, model.header.covariates, prefetch, now)
    except NotFetchedError as error:
        detail = f"The prefetch {error}. This service fetches nothing itself: send what GET /cds-services asks for."
        raise ApiError(412, detail, field="prefetch") from None
    if is_left_out(findings, model.description):
        return None
    if isinstance(called_for, Unknown):
        doubts["The draft orders"] = called_for
    lacking = {
        name: one
        for name, one in findings.items()
        if isinstance(one, Unknown) and not definition.covariates[name].optional
    }
    if doubts or lacking:
        return writer.lack(doubts, lacking)
    values = {name: one.value if isinstance(one, Found) else None for name, one in findings.items()}
    predictions = model.in_study(definition.study).predict(
        [values],
        threshold=definition.threshold,
        statement=True,
        summary=summary,
        preferences=definition.preferences,
    )
    return writer.answer(findings, predictions.to_records()[0])


def _is_called_for(call: Call, definition: Definition) -> Found | Unknown:
    context = call.context
    if call.hook != definition.hook:
        raise ApiError(
            422, f"This service is for the hook {definition.hook}, and not for {call.hook}.", field="hook"
        )
    if call.hook == "patient-view":
        return Found(True)
    if context.draft_orders is None or (call.hook == "order-select" and context.selections is None):
        raise ApiError(
            422, "The context needs `draftOrders`, and for order-select also `selections`.", field="context"
        )
    selections = context.selections if call.hook == "order-select" else None
    wanted = definition.applies_to
    if not wanted.orders:
        return Found(True)
    return is_ordered(context.draft_orders, selections, wanted.orders, wanted.order_type)
