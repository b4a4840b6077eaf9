import sys
import tomllib

from tests.support.checkout import run
from tests.support.process import REPO

HEAVY = {"celery", "fastapi", "numba", "numpy", "polars", "sqlalchemy", "uvicorn"}


def test_help_lists_the_commands(tmp_path):
    words = run([sys.executable, "-m", "app.cli", "--help"], tmp_path).split()
    assert {"serve", "api", "worker", "migrate", "fit", "predict"} <= set(words)


def test_the_version_is_the_projects(tmp_path):
    project = tomllib.loads((REPO / "pyproject.toml").read_text())["project"]
    assert run([sys.executable, "-m", "app.cli", "--version"], tmp_path).split() == [
        "RFIT",
        project["version"],
    ]


def test_the_command_line_loads_no_heavy_library_until_a_command_needs_it(tmp_path):
    loaded = run([sys.executable, "-c", "import sys, app.cli; print(*sys.modules)"], tmp_path).split()
    assert HEAVY & set(loaded) == set()
