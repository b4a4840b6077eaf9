import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import pytest

from app.tables import read_table
from app.tables.formats.sniffing import binary_format
from rfit_engine import InputError

CSV = b"a,b\n1,2\n"
RDS = b"X\n\0\0\0\3\0\4\3\1\0\3\5\0"


def zipped(name, content=CSV):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


OTHER_FORMATS = [
    ("R data.*write.csv", gzip.compress(RDS)),
    ("R data", gzip.compress(b"RDX3\n" + RDS)),
    ("zip archive.*Unpack", zipped("trial.csv")),
    ("ods.*xlsx", zipped("mimetype", b"application/vnd.oasis.opendocument.spreadsheet")),
    ("Word", zipped("word/document.xml")),
    ("xlsb", zipped("xl/workbook.bin")),
    ("password", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + "EncryptedPackage\0".encode("utf-16-le")),
    ("PDF", b"%PDF-1.7\n1 0 obj"),
    ("HTML", b"\n<!DOCTYPE html>\n<html><table></table></html>"),
    ("HTML", b'<table border="1"><tr><td>a</td></tr></table>'),
    ("XML", b'<?xml version="1.0"?>\n<ODM></ODM>'),
    ("CPORT.*XPORT", b"**COMPRESSED** **COMPRESSED** "),
    ("bzip2", bz2.compress(CSV)),
    ("xz", lzma.compress(CSV)),
    ("pickle", pickle.dumps({"a": [1, 2]})),
    ("tar archive", tarfile.TarInfo("trial.csv").tobuf()),
]


@pytest.mark.parametrize(("name", "content"), OTHER_FORMATS, ids=[name for name, _ in OTHER_FORMATS])
def test_another_format_is_refused_by_name(name, content):
    with pytest.raises(InputError, match=name):
        read_table(content)


@pytest.mark.parametrize("first", ["PAR1", "PARE", "PK", "BZh9", "RDX2", "X", "$FL2", "<5", "MATLAB", "FEA1"])
@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_a_column_name_is_not_taken_for_a_signature(first, separator):
    assert binary_format(f"{first}{separator}b\n1{separator}2\n".encode()) is None
