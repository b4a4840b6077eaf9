import json
import subprocess
import sys

SCRIPT = """
import logging, structlog
from app.logs import configure_logging
configure_logging()
try:
    float("Confi" + "dential")
except ValueError:
    structlog.get_logger().exception("ours")
    logging.getLogger("library").exception("theirs")
"""


def test_an_exception_is_logged_by_type_and_place_without_its_message():
    logged = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True).stderr
    records = [json.loads(line) for line in logged.splitlines()]
    assert [(r["event"], r["exception"]) for r in records] == [
        ("ours", "ValueError"),
        ("theirs", "ValueError"),
    ]
    assert all(record["traceback"] == ["<string>:6 in <module>"] for record in records)
    assert "Confidential" not in logged
