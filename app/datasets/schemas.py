"""What goes into and comes out of /v1/datasets."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.tables import Difference, ReadOptions
from app.tables.stacking import DEFAULT_COLUMN, MOST_DATASETS
from app.web.schemas import Closed, Name, ResourceView
from rfit_engine.schema.values import Cell

MAX_LEVELS_SHOWN, MAX_VALUES_SHOWN = 50, 20

Text = Annotated[str, Field(min_length=1)]


class Named(Closed):
    name: Name = None


class UploadSettings(ReadOptions, Named):
    pass


class DatasetRows(Named):
    rows: list[dict[str, Any]] = Field(
        fail_fast=True, description="One object a patient, from column name to value."
    )


class JoinRequest(Named):
    left: Text = Field(
        description="The `id` of the dataset whose rows are kept, such as an ADaM analysis file."
    )
    right: Text = Field(description="The `id` of the dataset with one row a key, such as ADSL.")
    on: Text | Annotated[list[Text], Field(min_length=1, max_length=10)] = Field(
        description="The column, or columns, that both have and that identify a row on the right."
    )
    columns: list[Text] | None = Field(
        None, description="The columns to take from the right; by default all."
    )


class StackRequest(Named):
    datasets: dict[Text, Text] = Field(
        description=f"2 to {MOST_DATASETS} trials, in order: from a key, such as its name, to its dataset's `id`."
    )
    column: Text = Field(
        DEFAULT_COLUMN, description="The new column that holds each row's key, for a fit's `study`."
    )
    rename: dict[Text, dict[Text, Text]] = Field(
        {}, description='By key, new names for its columns, as in {"second": {"gender": "sex"}}.'
    )


class Column(BaseModel):
    name: str
    label: str | None = Field(None, description="The variable label, where the file has one.")
    kind: Literal["numeric", "categorical", "date", "empty"]
    n_missing: int
    n_distinct: int
    levels: list[bool | str] | None = Field(
        None, description=f"The values of a categorical column, if there are at most {MAX_LEVELS_SHOWN}."
    )
    range: tuple[float, float] | None = Field(
        None, description="A numeric column's least and greatest value."
    )
    values: list[float] | None = Field(
        None, description=f"Those of a numeric column, if there are at most {MAX_VALUES_SHOWN}."
    )
    declared_nominal: bool = Field(
        False, description="Whether the file stores this numeric column as text, or declares it nominal."
    )


class KindOfRow(BaseModel):
    where: dict[str, Cell | None] = Field(
        description="What chooses these rows, as a fit's `where` or `baseline`."
    )
    n_rows: int


class Repeats(BaseModel):
    id_column: str
    n_patients: int
    kinds: list[KindOfRow] = Field(
        description=f"Such as the visits or the endpoints. None, if there are over {MAX_LEVELS_SHOWN} or no columns "
        "tell a patient's rows apart."
    )


class Dataset(ResourceView):
    model_config = ConfigDict(from_attributes=True)

    n_rows: int
    columns: list[Column]
    warnings: list[str] = Field(
        description="What had to be decided in reading the table, and how stacked trials differ."
    )
    n_unmatched: int | None = Field(
        None, description="Of a join: the rows that found no partner on the right."
    )
    differences: list[Difference] = Field([], description="Of a stack: how its datasets differ.")
    repeats: Repeats | None = Field(
        None, description="Only if a column that is named like a patient's identifier has a value twice."
    )
