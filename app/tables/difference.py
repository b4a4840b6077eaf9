"""One way in which stacked datasets differ."""

from typing import Literal

from pydantic import BaseModel, Field

Kind = Literal["absent", "name", "type", "recoded", "codes", "levels", "scale", "label", "same_rows"]


class Difference(BaseModel):
    kind: Kind
    column: str | None = Field(description="Its name in the stack; `null` for `same_rows`.")
    datasets: dict[str, list[str]] = Field(
        description="By key, what each dataset concerned has: its type, levels, label or the like, as `kind` says."
    )
    message: str
