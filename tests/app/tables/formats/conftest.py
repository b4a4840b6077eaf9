import pytest

from app.limits import Limits
from app.tables import ReadOptions, read_table, reading
from app.tables.formats.child import parse


@pytest.fixture(scope="module")
def read():
    """The whole reader, with the parsers in this process to save a start for each file."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "read_isolated", parse)
        yield lambda content, limits=None, **options: read_table(
            content, ReadOptions(**options), limits or Limits()
        )
