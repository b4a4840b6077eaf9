import sys

from app.cli.supervisor.child import MAX_EARLY_ENDS, Child
from tests.support.process import wait_until


def test_a_process_that_always_dies_is_given_up(tmp_path):
    starts = tmp_path / "starts"
    with Child("worker", [sys.executable, "-c", f"open({str(starts)!r}, 'a').write('x')"]) as child:
        wait_until(lambda: not child.keep_running(), "the last attempt")
    assert len(starts.read_text()) == MAX_EARLY_ENDS
