"""The two ways in which the engine refuses what it is given."""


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
