import asyncio
import threading

from app.web.lookups import Lookups
from tests.support.loops import run


def test_requests_share_a_query_but_never_one_that_began_before_them():
    lookups, stored, reads = Lookups(60), ["old"], []
    begun, may_end = threading.Event(), threading.Event()

    def query():
        reads.append(value := stored[0])
        begun.set()
        may_end.wait(30)
        return value

    async def requests():
        first = asyncio.create_task(lookups.shared_answer("model", query))
        await asyncio.to_thread(begun.wait, 30)
        stored[0] = "new"
        leaving, *later = (asyncio.create_task(lookups.shared_answer("model", query)) for _ in range(4))
        await asyncio.sleep(0)
        leaving.cancel()
        may_end.set()
        return await asyncio.gather(first, *later)

    assert run(requests()) == ["old", "new", "new", "new"]
    assert reads == ["old", "new"]
