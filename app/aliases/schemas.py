"""What goes into and comes out of /v1/aliases."""

import re
from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from app.swagger.examples import ALIAS
from app.web.schemas import LAST_MODEL, Closed, name_in_path


def _unmistakable(alias: str) -> str:
    if re.fullmatch("[0-9a-f]{24}", alias) or alias in ("import", LAST_MODEL):
        raise ValueError("This could be taken for an id or a route. Choose another name.")
    return alias


AliasName = Annotated[str, name_in_path(ALIAS), AfterValidator(_unmistakable)]


class Target(Closed):
    model_id: str = Field(description="The `id` of a ready model, or another alias of it.")


class Alias(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    name: str
    model_id: str
    moved_at: datetime


class MovedAlias(Alias):
    previous_model_id: str | None = Field(description="Where it pointed before; `null` if it is new.")
    warnings: list[str] = Field(description="How the two models differ in what an app sends or is told.")
