"""What a user can say about a file, where its content leaves room for doubt."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "space": " "}


class ReadOptions(BaseModel):
    """Query fields, form fields and command-line flags, by the same names."""

    model_config = ConfigDict(extra="forbid")

    sheet: str | None = Field(
        None, description="The sheet of a workbook, or the data frame of an R file, that holds the data."
    )
    encoding: str | None = Field(None, description="The text's encoding, such as `cp1250`.")
    delimiter: str | None = Field(
        None, description="`comma`, `semicolon`, `tab`, `bar`, `space`, or the character itself."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark: `.` or `,`, also written `point` or `comma`."
    )
    header_row: int | None = Field(
        None, ge=1, le=1000, description="The line or sheet row with the column names, counting from 1."
    )
    missing: str | None = Field(
        None,
        max_length=2000,
        description="More cells to read as missing, in every column but identifiers, separated by `;`: `-99;n.d.`",
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                "a".encode(name)
            except (LookupError, ValueError):
                raise ValueError("No such encoding. Examples are utf-8, utf-16 and cp1252") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        character = DELIMITERS.get(given.lower(), given)
        if len(character) != 1 or not character.isascii() or character.isalnum() or character in '"\r\n\0':
            raise ValueError("Give comma, semicolon, tab, bar, space, or one punctuation mark")
        return character

    @field_validator("decimal", mode="before")
    @classmethod
    def _mark_by_name(cls, given: object) -> object:
        return {"point": ".", "comma": ","}.get(given, given) if isinstance(given, str) else given

    @property
    def missing_codes(self) -> list[str]:
        return [code.strip() for code in (self.missing or "").split(";") if code.strip()]
