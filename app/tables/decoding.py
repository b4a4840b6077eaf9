"""Bring text of any encoding to UTF-8, in pieces, so that other threads run."""

import codecs
import io
import re

from app.limits import MEGABYTE
from rfit_engine import InputError
from rfit_engine.runtime import memory
from rfit_engine.schema.wording import quote

PIECE = 2 * MEGABYTE
MARKS = {  # UTF-32's begins as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SET_ENCODING = "Save the file as UTF-8, or set `encoding`, such as cp1250, cp1251, shift_jis or mac_roman."


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text, and a warning if its encoding had to be guessed."""
    warnings: list[str] = []
    marked = next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(content)
    try:
        text = _recode(content, known or "utf-8")
    except UnicodeError:
        if known:
            raise InputError(
                f"The file is not valid {known} text. {SET_ENCODING}", field="encoding"
            ) from None
        text, warnings = _from_code_page(content)
    text = text.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")  # old programs mark or pad the end
    if any(byte in text for byte in (b"\0", b"\x1e", b"\x1f")):
        advice = "Export the table as CSV, or set `encoding` if it is UTF-16."
        raise InputError(f"The file is not text: it holds control characters. {advice}", field="file")
    return text, warnings


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 without its mark has a zero in every other byte of digits and delimiters."""
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 and min(even, odd) <= max(even, odd) // 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(content: bytes, encoding: str) -> bytes:
    decoder, recoded = codecs.getincrementaldecoder(encoding)(), io.BytesIO()
    for start in range(0, len(content), PIECE):
        text = decoder.decode(content[start : start + PIECE], final=start + PIECE >= len(content))
        if encoding != "utf-8":
            memory.claim(max(recoded.write(text.encode()) - PIECE, 0) * memory.PER_TEXT_BYTE)
    return content if encoding == "utf-8" else recoded.getvalue()


def _from_code_page(content: bytes) -> tuple[bytes, list[str]]:
    """Windows-1252 is taken only where the text looks Western, and then not in silence."""
    pieces = (content[start : start + PIECE] for start in range(0, len(content), PIECE))
    sample = next(piece for piece in pieces if not piece.isascii())
    as_utf8 = sample.decode(errors="replace")
    n_broken = as_utf8.count("\ufffd")
    n_sound = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - n_broken
    if n_sound > n_broken // 4 or re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        problem = "The file is neither UTF-8 throughout nor Western European text."
        raise InputError(f"{problem} {SET_ENCODING}", field="encoding")
    text, _ = to_utf8(content, "cp1252")
    at = next(re.finditer(rb"[\x80-\xff]", sample)).start()
    example = quote(sample[max(at - 10, 0) : at + 10].decode("cp1252"))
    return text, [
        f"The file is not UTF-8. It was read as Windows-1252, which gives {example}. "
        "If that looks wrong, set `encoding`."
    ]
