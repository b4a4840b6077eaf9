import gzip
import subprocess
import sys

import pytest

from app.limits import Limits
from app.tables import read_table
from rfit_engine import InputError

CSV = b"a,b,c\n" + b"1,2,3\n" * 50
JSON = b"[" + b",".join([b'{"a":1,"b":"[[[","c":3}'] * 50) + b"]"


@pytest.mark.parametrize(
    ("content", "limit", "size"),
    [
        (CSV, "max_file_bytes", len(CSV)),
        (gzip.compress(CSV), "max_file_bytes", len(CSV)),
        (JSON, "max_json_depth", 2),
        *(
            (content, limit, size)
            for content in (CSV, JSON)
            for limit, size in [("max_rows", 50), ("max_columns", 3), ("max_cells", 150)]
        ),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_a_file_at_a_limit_is_read_and_one_over_it_names_the_setting(content, limit, size):
    assert read_table(content, limits=Limits(**{limit: size})).frame.shape == (50, 3)
    with pytest.raises(InputError, match=f"RFIT_{limit.upper()}"):
        read_table(content, limits=Limits(**{limit: size - 1}))


UNDER_A_CAP = """
import gzip, resource, psutil
from app.limits import Limits
from app.tables import read_table
from rfit_engine import InputError

read_table(b"a,b\\n1,2"), read_table(b"[{}]")
cap = psutil.Process().memory_info().data + 400 * 2**20
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
for make in (
    lambda: gzip.compress(b"1" * 2**24) * 600,
    lambda: b"a\\n" + b"1\\n" * 30_000_000,
    lambda: b"a," * 30_000_000,
    lambda: b"a," * 10_000 + b"\\n" + b"1,2\\n" * 1_000_000,
    lambda: b"[" * 60_000_000,
    lambda: b"[" + b"{}," * 20_000_000 + b"{}]",
):
    try:
        read_table(make(), limits=Limits(max_file_bytes=2**26))
    except InputError as error:
        print(str(error).rpartition("RFIT_MAX_")[2])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap")
def test_files_that_would_fill_memory_are_refused_within_a_cap():
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP], capture_output=True, text=True, timeout=120)
    limits = ["FILE_BYTES.", "ROWS.", "COLUMNS.", "CELLS.", "JSON_DEPTH.", "ROWS."]
    assert done.stdout.split() == limits, done.stderr
