"""How large a table, a forest or a batch may be. The service and the command line share these."""

from typing import TYPE_CHECKING

from pydantic import Field, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

from rfit_engine import InputError
from rfit_engine.schema.levels import MOST_LEVELS
from rfit_engine.schema.wording import quote

if TYPE_CHECKING:  # the parser's process uses the limits, and must not load numba
    from rfit_engine import Trial

MEGABYTE = 1024 * 1024


class Limits(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RFIT_", frozen=True, hide_input_in_errors=True)

    max_file_bytes: PositiveInt = 512 * MEGABYTE  # also after decompression
    max_rows: PositiveInt = 5_000_000
    max_columns: PositiveInt = 20_000
    max_cells: PositiveInt = 100_000_000
    max_parse_seconds: PositiveInt = 120  # these three hold for the parsers of binary formats
    max_parse_memory_bytes: PositiveInt = 4096 * MEGABYTE
    max_parsers: PositiveInt = 2
    max_json_depth: PositiveInt = 32
    max_levels: int = Field(MOST_LEVELS, ge=2, le=MOST_LEVELS)  # a model file holds no more
    max_trees: PositiveInt = 50_000
    max_batch_patients: PositiveInt = 1_000_000

    def check_bytes(self, n_bytes: int, what: str = "The file", field: str = "file") -> None:
        self._check("max_file_bytes", n_bytes, f"{what} has", "bytes", field)

    def check_shape(self, n_rows: int, n_columns: int) -> None:
        self._check("max_rows", n_rows, "The table has", "rows")
        self._check("max_columns", n_columns, "The table has", "columns")
        self._check("max_cells", n_rows * n_columns, "The table has", "cells")

    def check_json_depth(self, depth: int) -> None:
        self._check("max_json_depth", depth, "The JSON has", "levels of nesting")

    def check_levels(self, trial: "Trial") -> None:
        for covariate in trial.covariates:
            if covariate.kind == "nominal":
                subject = f"Covariate {quote(covariate.name)} has"
                self._check("max_levels", len(covariate.levels), subject, "levels", "covariates")

    def check_trees(self, n_trees: int, field: str = "n_trees") -> None:
        self._check("max_trees", n_trees, "The forest has", "trees", field)

    def check_json_size(self, n_containers: int, n_values: int) -> None:
        """Before parsing, when rows cannot yet be told from the few objects and lists around them."""
        self._check("max_rows", n_containers - self.max_json_depth, "The JSON has", "rows")
        self._check("max_cells", n_values - self.max_json_depth, "The JSON has", "values")

    def check_batch(self, n_patients: int, field: str = "file") -> None:
        self._check("max_batch_patients", n_patients, "The batch has", "patients", field)

    def _check(self, name: str, count: int, subject: str, unit: str, field: str = "file") -> None:
        if count > (limit := getattr(self, name)):
            advice = f"Use fewer, or raise RFIT_{name.upper()}."
            raise InputError(f"{subject} more than {limit:,} {unit}. {advice}", field=field)
