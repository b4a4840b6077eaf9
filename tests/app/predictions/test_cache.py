import asyncio
import gc
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.predictions.cache import ModelCache, Source
from app.web.budget import Budget
from app.web.problems import ApiError
from tests.support.loops import run


class Loaded:
    pass


class Shelf:
    """Models that weigh 10. Those named in capitals stall until they are let go, and then fail once."""

    def __init__(self, max_bytes, patience=None):
        self.loads, self.may_end, self.budget = [], threading.Event(), Budget(1000)
        self.cache = ModelCache(max_bytes, self.budget, Source(self.load, lambda _: 10, "Late.", patience))

    def load(self, name):
        self.loads.append(name)
        if name.isupper() and self.may_end.wait(30) and self.loads.count(name) == 1:
            raise OSError
        return Loaded()


def test_the_least_recently_used_model_makes_room():
    shelf = Shelf(max_bytes=20)
    for name in "abacab":
        shelf.cache.get(name)
    assert shelf.loads == list("abcb")


def test_a_burst_of_requests_loads_a_model_once_even_if_it_is_over_the_budget():
    shelf = Shelf(max_bytes=1)
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(shelf.cache.get, "a" * 16))
    assert shelf.loads == ["a"]


def test_a_stalled_load_holds_up_no_other_and_its_failure_is_shared_but_not_kept():
    shelf = Shelf(max_bytes=100)

    async def requests():
        leaving, *waiting = (asyncio.create_task(shelf.cache.awaited("A")) for _ in range(45))
        await shelf.cache.awaited("b")
        leaving.cancel()
        assert not any(one.done() for one in waiting)
        shelf.may_end.set()
        return await asyncio.gather(*waiting, return_exceptions=True)

    assert {type(one) for one in run(requests())} == {OSError}
    assert shelf.loads.count("A") == 1
    assert isinstance(shelf.cache.get("A"), Loaded)


def test_a_request_gives_up_at_its_deadline_and_the_next_joins_the_same_load():
    shelf = Shelf(max_bytes=100, patience=0.01)
    for ask in (lambda: run(shelf.cache.awaited("A")), lambda: shelf.cache.get("A")):
        with pytest.raises(ApiError, match="503: Late"):
            ask()
    shelf.may_end.set()
    assert shelf.loads == ["A"]


def test_a_model_that_was_dropped_counts_as_the_requests_memory_while_one_holds_it():
    shelf = Shelf(max_bytes=10)
    held = shelf.cache.get("a")
    shelf.cache.get("b")
    assert shelf.budget.claimed == 10
    del held
    gc.collect()
    assert shelf.budget.claimed == 0
