"""What comes out of /summary, and of both routes while there is nothing to show."""

from pydantic import BaseModel, Field

from app.store.database.rows import Status
from rfit_engine import Summary


class ModelSummary(Summary):
    model_id: str


class Pending(BaseModel):
    model_id: str
    status: Status = Field(description="The fit's. A `ready` model predicts already.")
    detail: str = "The evidence is not there yet. Ask again after Retry-After seconds, or add ?wait=60."
