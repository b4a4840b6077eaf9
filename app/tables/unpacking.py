"""Take a table out of its compression or its zip archive, in pieces and never beyond the size limit."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PureWindowsPath
from typing import Any

from app.limits import MEGABYTE, Limits
from app.tables.formats.sniffing import ZIP, is_document
from rfit_engine import InputError
from rfit_engine.runtime import memory
from rfit_engine.schema.wording import quote, quote_some

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

PIECE = 2 * MEGABYTE
MOST_LAYERS = 2  # R data in a zip archive has two
MOST_MEMBERS = 10_000
COMPRESSIONS: dict[bytes, tuple[str, Callable[[io.BytesIO], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
    rb"\x28\xb5\x2f\xfd": ("Zstandard", zstd.open),
}
DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile)
NO_TABLE = re.compile(
    r"(readme|licen[cs]e).*|.*\.(pdf|docx?|rtf|md|html?|xml|xsl|png|jpe?g|r|rmd|qmd|rproj|sas|do|sps|py|ipynb|log)",
    re.I,
)


def is_packed(content: bytes) -> bool:
    return any(re.match(signature, content) for signature in (ZIP, *COMPRESSIONS))


def unpack(content: bytes, limits: Limits) -> tuple[bytes, list[str]]:
    """The file itself if it is not packed; and warnings."""
    warnings: list[str] = []
    for _ in range(MOST_LAYERS + 1):
        if (inner := _unpack_once(content, limits, warnings)) is None:
            return content, warnings
        content = inner
    raise InputError("The file was packed several times over. Unpack it first.", field="file")


def _unpack_once(content: bytes, limits: Limits, warnings: list[str]) -> bytes | None:
    name = "zip"
    try:
        if re.match(ZIP, content):
            return _only_member(content, limits, warnings)
        for signature, compression in COMPRESSIONS.items():
            if re.match(signature, content):
                name, open_file = compression
                return _read_all(open_file(io.BytesIO(content)), limits)
    except InputError:
        raise
    except (*DAMAGE, NotImplementedError):
        raise InputError(f"The {name} file is cut off or damaged. Send it again.", field="file") from None
    return None


def _read_all(file: Any, limits: Limits) -> bytes:
    unpacked = io.BytesIO()
    with file:
        while piece := file.read(PIECE):
            limits.check_bytes(unpacked.tell() + len(piece), "Unpacked, the file")
            memory.claim(unpacked.write(piece) * memory.PER_UNPACKED_BYTE)
    return unpacked.getvalue()


def _only_member(content: bytes, limits: Limits, warnings: list[str]) -> bytes | None:
    """None for a workbook or another document, which is a zip archive only in form."""
    if is_document(content):
        return None
    if content.count(b"PK\x01\x02") > MOST_MEMBERS:  # before their list is built in memory
        raise InputError(
            f"The zip archive holds over {MOST_MEMBERS:,} files. Send the table alone.", field="file"
        )
    archive = zipfile.ZipFile(io.BytesIO(content))
    files = [member for member in archive.infolist() if not member.filename.endswith(("/", "\\"))]
    # A hidden file may be all that was sent, as R's .RData is.
    members = [member for member in files if not _is_litter(member.filename)] or files
    tables = [member for member in members if not NO_TABLE.fullmatch(PureWindowsPath(member.filename).name)]
    if len(tables) != 1:
        held = quote_some(member.filename for member in members) or "nothing"
        raise InputError(f"The zip archive holds {held}. Send one with a single table.", field="file")
    (table,) = tables
    if others := [member.filename for member in members if member is not table]:
        warnings.append(
            f"Of the zip archive, {quote(table.filename)} was read, and not {quote_some(others)}."
        )
    # With bzip2 or LZMA, zipfile inflates whatever it has read at once, past any limit.
    if table.flag_bits & 1 or table.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        problem = "The zip archive has a password, or an unusual compression. Unpack it and send the table."
        raise InputError(problem, field="file")
    return _read_all(archive.open(table), limits)


def _is_litter(path: str) -> bool:
    """What systems and editors add unasked: hidden files, locks and backups."""
    *folders, name = re.split(r"[/\\]", path)  # some Windows tools write backslashes
    if any(folder == "__MACOSX" or re.match(r"\.[^.]", folder) for folder in folders):
        return True
    return bool(re.fullmatch(r"(\.|~\$).*|.*~|~.*\.tmp|Thumbs\.db|desktop\.ini|Icon\r", name, re.I))
