"""The two ways in which the engine refuses what it is given."""

from typing import Any

from numpy.typing import NDArray

INVALID_ARRAYS = "The model file is damaged: its arrays do not form a valid model. Fit it again."
# Models work on an outcome of variance 1. Far beyond that, sums of squares would overflow a float32.
LARGEST_EFFECT = 1e6


class InputError(ValueError):
    """The data or the request cannot be used. The message may quote patient values: never log it."""

    def __init__(
        self, message: str, *, field: str | None = None, column: str | None = None, row: int | None = None
    ) -> None:
        super().__init__(message)
        self.field = field
        self.column = column
        self.row = row  # counted from 1, without the header


class ModelFileError(ValueError):
    """A model file is cut off, damaged, or of a format that this version does not know."""


def require(condition: object) -> None:
    """Check a model's arrays."""
    if not condition:
        raise ModelFileError(INVALID_ARRAYS)


def require_array(
    array: NDArray[Any], dtype: type, shape: tuple[int, ...], low: float = -1e30, high: float = 1e30
) -> None:
    require(array.dtype == dtype and array.shape == shape and array.size)
    require(low <= float(array.min()) and float(array.max()) <= high)
