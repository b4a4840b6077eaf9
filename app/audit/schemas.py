"""What goes into and comes out of /v1/audit."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from app.audit.events import Action
from app.web.schemas import PageQuery

IdFilter = Annotated[
    str | None, Field(max_length=64, pattern=r"^[0-9a-f]+$", description="An id, of the digits 0-9 and a-f.")
]


class AuditQuery(PageQuery):
    action: Action | None = None
    key_id: IdFilter = None
    dataset_id: IdFilter = None
    model_id: IdFilter = None


class Event(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    at: datetime
    action: Action
    key_id: str | None = Field(description="As in `rfit keys list`; `null` where no key was needed.")
    key_name: str | None = None
    address: str | None = Field(description="The client's network address.")
    request_id: str | None = Field(description="The request's `X-Request-Id`, which the log also holds.")
    dataset_id: str | None
    model_id: str | None
    alias: str | None
    n_patients: int | None = Field(description="How many were uploaded, predicted for, or read.")
    person: str | None = Field(description="Of a token: whom it names, or the record system that signed it.")
    cds_service: str | None
