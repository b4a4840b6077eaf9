"""What the trail records. An event holds ids and counts, never a patient's value or a file's name."""

from enum import StrEnum
from typing import Any, TypedDict, Unpack

from sqlalchemy.orm import Session

from app.store.database.rows import EventRow, now
from app.web.caller import Caller


class Action(StrEnum):
    UPLOAD = "upload"
    JOIN = "join"
    STACK = "stack"
    FIT = "fit"
    IMPORT = "import"
    RENAME = "rename"
    VALIDATE = "validate"
    PREDICT = "predict"
    READ_EFFECTS = "read_effects"
    READ_SIMILAR = "read_similar"
    DOWNLOAD = "download"
    CANCEL = "cancel"
    DELETE_DATASET = "delete_dataset"
    DELETE_MODEL = "delete_model"
    DELETE_VALIDATION = "delete_validation"
    SET_ALIAS = "set_alias"
    DELETE_ALIAS = "delete_alias"
    SET_CDS_SERVICE = "set_cds_service"
    DELETE_CDS_SERVICE = "delete_cds_service"
    CALL_CDS_SERVICE = "call_cds_service"
    CDS_FEEDBACK = "cds_feedback"
    CREATE_KEY = "create_key"
    REVOKE_KEY = "revoke_key"
    REFUSE = "refuse"
    PRUNE_AUDIT = "prune_audit"


class Subject(TypedDict, total=False):
    dataset_id: str | None
    model_id: str | None
    alias: str | None
    n_patients: int | None
    cds_service: str | None


def alias_used(name: str, model_id: str) -> str | None:
    return None if name == model_id else name


def event_of(caller: Caller, action: Action, subject: Subject) -> dict[str, Any]:
    return {
        "at": now(),
        "project": caller.project,
        "key_id": caller.key_id,
        "person": caller.person,
        "address": caller.address,
        "request_id": caller.request_id,
        "action": action.value,
        **dict.fromkeys(Subject.__annotations__),
        **subject,
    }


def event_row(caller: Caller, action: Action, **subject: Unpack[Subject]) -> EventRow:
    return EventRow(**event_of(caller, action, subject))


def record(session: Session, caller: Caller, action: Action, **subject: Unpack[Subject]) -> None:
    """In the transaction of the change itself, so that neither is committed without the other."""
    session.add(event_row(caller, action, **subject))
