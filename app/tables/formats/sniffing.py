"""Recognise a binary format by its content, and refuse by name those that are not read."""

import re
from enum import StrEnum

from rfit_engine import InputError


class Format(StrEnum):
    PARQUET = "Parquet"
    XLSX = "Excel (xlsx)"
    XLS = "Excel (xls)"
    XPORT = "SAS transport"
    SAS7BDAT = "SAS (sas7bdat)"
    STATA = "Stata"
    SPSS = "SPSS"


HEAD_BYTES = 1024
ZIP = rb"PK(\x03\x04|\x05\x06)"
OLE = rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
SAS = rb"\x00{12}\xc2\xea\x81"
MARKUP = rb"(?i)(\xef\xbb\xbf)?\s*"

# Each is long enough that no line of column names begins like it.
SIGNATURES = {
    rb"PAR1[\x00-\x08\x15-\x1f]": Format.PARQUET,
    rb"HEADER RECORD\*{7}LIB(RARY|V8  ) HEADER RECORD": Format.XPORT,
    SAS + rb"\x60": Format.SAS7BDAT,
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00": Format.STATA,
    rb"\$FL[23]@\(#\)": Format.SPSS,
}

AS_CSV = "Export the table as CSV."
UNPACK = "Unpack it and send the one file with the table, as it is or gzipped."
SAVE_AS_XLSX = "Save it as xlsx or CSV."
REFUSED = {
    rb"RD[XAB][23]\n|[XB]\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n": (
        "R data (rds or RData)",
        "Export it with write.csv(data, 'trial.csv', row.names = FALSE).",
    ),
    rb"\*\*COMPRESSED\*\*|LIB CONTROL ": (
        "a SAS CPORT file",
        "Send the sas7bdat file, or write a transport file with the XPORT engine.",
    ),
    SAS + rb"\x63": ("a SAS format catalog, with no data", "Send the sas7bdat file."),
    rb".{40}ASCII SPSS PORT FILE": ("an SPSS portable file", "Save it as sav."),
    rb".{8}ENCRYPTEDSAV": ("an SPSS file with a password", "Save a copy without the password."),
    rb"PARE[\x00-\x08]": ("encrypted Parquet", "Write a copy without encryption."),
    rb"%PDF-": ("a PDF document", "Export the table as CSV from the program that holds the data."),
    rb"\{\\rtf": ("an RTF document", AS_CSV),
    MARKUP + rb"(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype html|html|head|meta|table)[\s>]": (
        "an HTML page",
        "If Excel opens it, save it as xlsx or CSV. If it is a download, fetch the file, not its page.",
    ),
    MARKUP + rb"<(\?xml|odm|workbook)\s": ("an XML document", AS_CSV),
    rb"ARROW1\x00|FEA1\x00": ("an Arrow or Feather file", "Export the table as Parquet or CSV."),
    rb"SQLite format 3\x00": ("an SQLite database", AS_CSV),
    rb"\x00\x01\x00\x00Standard (Jet|ACE) DB": ("an Access database", AS_CSV),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", "Export the table as CSV with writetable."),
    rb"\x89HDF\r\n": ("an HDF5 file", AS_CSV),
    rb"\x93NUMPY": ("a NumPy array", AS_CSV),
    rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c}\]]": ("a Python pickle", "Export the table as Parquet or CSV."),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": ("an image", AS_CSV),
    rb"BZh[1-9]1AY&SY": ("compressed with bzip2", UNPACK),
    rb"\xfd7zXZ\x00": ("compressed with xz", UNPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", UNPACK),
    rb"7z\xbc\xaf\x27\x1c": ("a 7z archive", UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", UNPACK),
    rb".{257}ustar(\x00|  \x00)": ("a tar archive", UNPACK),
}

# Zip and OLE files list their members' names in the clear, so nothing has to be unpacked here.
ZIP_MEMBERS: dict[bytes, Format | tuple[str, str]] = {
    b"opendocument.spreadsheet": ("an OpenDocument spreadsheet (ods)", SAVE_AS_XLSX),
    b"word/document.xml": ("a Word document", AS_CSV),
    b"ppt/presentation.xml": ("a PowerPoint presentation", AS_CSV),
    b"xl/workbook.bin": ("a binary Excel workbook (xlsb)", SAVE_AS_XLSX),
    b"xl/workbook.xml": Format.XLSX,
    b"Index/Document.iwa": ("an Apple Numbers document", SAVE_AS_XLSX),
    b"": ("a zip archive", UNPACK),
}
OLE_MEMBERS: dict[bytes, Format | tuple[str, str]] = {
    "EncryptedPackage\0".encode("utf-16-le"): (
        "an Office file with a password",
        "Save a copy without the password.",
    ),
    "WordDocument\0".encode("utf-16-le"): ("a Word document", AS_CSV),
    b"": Format.XLS,
}


def binary_format(content: bytes) -> Format | None:
    """None for what may be text. Raises an InputError for a known format that is not read."""
    found = _recognise(content)
    if isinstance(found, tuple):
        name, advice = found
        raise InputError(f"The file is {name}, which cannot be read. {advice}", field="file")
    return found


def _recognise(content: bytes) -> Format | tuple[str, str] | None:
    head = content[:HEAD_BYTES]
    for container, members in ((ZIP, ZIP_MEMBERS), (OLE, OLE_MEMBERS)):
        if re.match(container, head):
            return next(found for member, found in members.items() if member in content)
    for signature, found in (SIGNATURES | REFUSED).items():
        if re.match(signature, head, re.DOTALL):
            return found
    return None
