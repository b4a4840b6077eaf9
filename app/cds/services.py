"""Store, find and remove a project's services, and keep each suited to its model."""

from collections import Counter
from collections.abc import Collection, Sequence

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app.audit.events import Action, alias_used, record
from app.cds import suiting
from app.cds.cards import cautions_on
from app.cds.definition import CdsService, Definition, Feedback
from app.cds.protocol import Outcomes
from app.cds.queries import prefetch_of
from app.service import Service
from app.store.database.rows import CdsServiceRow, now
from app.store.database.sessions import Database
from app.web.caller import Caller
from app.web.problems import ApiError
from app.web.resources import lock_project, ready_model
from rfit_engine import InputError, Model

MOST_SERVICES = 500  # of a project: discovery has no pages


def define(service: Service, caller: Caller, service_id: str, definition: Definition) -> CdsService:
    database = service.store.database
    try:
        ready = ready_model(database, caller, definition.model)
    except ApiError as error:
        error.field = "model"
        raise
    warnings = _for_the_analyst(definition, service.models.get(ready.edition))
    with database.write() as session:
        lock_project(session, caller)
        if (row := session.get(CdsServiceRow, (caller.project, service_id))) is None:
            if (
                len(session.scalars(select(CdsServiceRow.id).filter_by(project=caller.project)).all())
                >= MOST_SERVICES
            ):
                raise ApiError(409, f"A project has at most {MOST_SERVICES} services. Delete one.")
            row = CdsServiceRow(project=caller.project, id=service_id, n_accepted=0, n_overridden=0)
        row.model, row.definition, row.defined_at = (
            definition.model,
            definition.model_dump(mode="json"),
            now(),
        )
        session.add(row)
        alias = alias_used(definition.model, ready.id)
        record(
            session, caller, Action.SET_CDS_SERVICE, cds_service=service_id, model_id=ready.id, alias=alias
        )
    return _described(row, warnings)


def describe(service: Service, caller: Caller, service_id: str) -> CdsService:
    with service.store.database.read() as session:
        row = find_service(session, caller, service_id)
    try:
        model = service.models.get(ready_model(service.store.database, caller, row.model).edition)
        return _described(row, _for_the_analyst(Definition.model_validate(row.definition), model))
    except InputError as error:
        return _described(row, [f"This service gives no cards. {error}"])
    except ApiError as error:
        if error.status_code != 404:
            raise
        return _described(row, ["This service gives no cards: its model, or its alias, was deleted."])


def all_of(database: Database, caller: Caller) -> Sequence[CdsServiceRow]:
    with database.read() as session:
        return session.scalars(
            select(CdsServiceRow).filter_by(project=caller.project).order_by(CdsServiceRow.id)
        ).all()


def delete(database: Database, caller: Caller, service_id: str) -> None:
    with database.write() as session:
        lock_project(session, caller)
        session.delete(find_service(session, caller, service_id))
        record(session, caller, Action.DELETE_CDS_SERVICE, cds_service=service_id)


def count_feedback(database: Database, caller: Caller, service_id: str, outcomes: Outcomes) -> None:
    counts = Counter(one.outcome for one in outcomes.feedback)
    with database.write() as session:
        find_service(session, caller, service_id)
        session.execute(
            update(CdsServiceRow)
            .filter_by(project=caller.project, id=service_id)
            .values(
                n_accepted=CdsServiceRow.n_accepted + counts["accepted"],
                n_overridden=CdsServiceRow.n_overridden + counts["overridden"],
            )
        )
        record(session, caller, Action.CDS_FEEDBACK, cds_service=service_id)


def find_service(session: Session, caller: Caller, service_id: str) -> CdsServiceRow:
    if (row := session.get(CdsServiceRow, (caller.project, service_id))) is None:
        raise ApiError(
            404, f"There is no service {service_id!r}. GET /cds-services lists them.", field="service_id"
        )
    return row


def services_of(session: Session, caller: Caller, model_names: Collection[str]) -> Sequence[CdsServiceRow]:
    of_the_project = select(CdsServiceRow).filter_by(project=caller.project)
    return session.scalars(of_the_project.where(CdsServiceRow.model.in_(model_names))).all()


def check_they_suit(rows: Sequence[CdsServiceRow], model: Model) -> None:
    """Before a change that would make this their model."""
    for row in rows:
        try:
            suiting.check(Definition.model_validate(row.definition), model)
        except InputError as error:
            advice = "Delete that service, or define it for another model's id, and then try again."
            raise ApiError(
                409, f"The CDS Hooks service {row.id!r} would no longer suit its model. {error} {advice}"
            ) from None


def _for_the_analyst(definition: Definition, model: Model) -> list[str]:
    """It raises an InputError if they do not suit."""
    shown = [f"Each card will show this caution: {caution}" for caution in cautions_on(model)]
    return [*suiting.check(definition, model), *shown]


def _described(row: CdsServiceRow, warnings: list[str]) -> CdsService:
    return CdsService(
        **row.definition,
        id=row.id,
        defined_at=row.defined_at,
        prefetch=prefetch_of(Definition.model_validate(row.definition)),
        feedback=Feedback(accepted=row.n_accepted, overridden=row.n_overridden),
        warnings=warnings,
    )
