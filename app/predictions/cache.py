"""What is loaded for each model, kept within a budget of bytes."""

import asyncio
import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, NamedTuple, TypeVar

from app.store.models import Edition
from app.web.budget import Budget
from app.web.lanes import deadline, too_late

MOST_LOADS = 32  # at once

Loaded = TypeVar("Loaded")


class Source(NamedTuple, Generic[Loaded]):
    load: Callable[[Edition], Loaded]
    weigh: Callable[[Loaded], int]
    if_late: str
    patience: float | None = None  # in seconds, of each request. The load goes on without it.


class ModelCache(Generic[Loaded]):
    """Drops the least recently used. An edition never changes, so an entry is never stale.

    Each load has a thread of its own. All who want it share its result, or its failure.
    """

    def __init__(self, max_bytes: int, budget: Budget, source: Source[Loaded]) -> None:
        self._max_bytes, self._budget, self._source = max_bytes, budget, source
        self._kept: OrderedDict[Edition, tuple[Loaded, int]] = OrderedDict()
        self._loads: dict[Edition, Future[Loaded]] = {}
        self._lock = threading.RLock()

    async def awaited(self, edition: Edition) -> Loaded:
        """It holds no thread while it waits."""
        if (found := self._cached(edition)) is not None:
            return found
        async with deadline(self._source.patience, self._source.if_late):
            return await asyncio.wrap_future(self._load_of(edition))

    def get(self, edition: Edition) -> Loaded:
        """For a thread that may wait."""
        try:
            return self._load_of(edition).result(self._source.patience)
        except TimeoutError:
            raise too_late(self._source.if_late) from None

    def ids(self) -> set[str]:
        with self._lock:
            return {edition.model_id for edition in self._kept}

    def forget(self, model_id: str) -> None:
        with self._lock:
            for edition in [one for one in self._kept if one.model_id == model_id]:
                self._budget.count_while_it_lives(*self._kept.pop(edition))

    def _cached(self, edition: Edition) -> Loaded | None:
        with self._lock:
            if edition not in self._kept:
                return None
            self._kept.move_to_end(edition)
            return self._kept[edition][0]

    def _load_of(self, edition: Edition) -> Future[Loaded]:
        with self._lock:
            if edition in self._loads:
                return self._loads[edition]
            load: Future[Loaded] = Future()
            load.set_running_or_notify_cancel()  # so that no request that gives up can cancel it
            if (found := self._cached(edition)) is not None:
                load.set_result(found)
            elif len(self._loads) >= MOST_LOADS:
                raise too_late(f"{MOST_LOADS} other models are being loaded.")
            else:
                threading.Thread(target=self._load, args=(edition,), name="load", daemon=True).start()
                self._loads[edition] = load
            return load

    def _load(self, edition: Edition) -> None:
        try:
            with self._budget.account():
                loaded = self._source.load(edition)
                self._keep(edition, loaded, self._source.weigh(loaded))
        except BaseException as error:  # a panic in Rust is no Exception
            self._end(edition).set_exception(error)
        else:
            self._end(edition).set_result(loaded)

    def _end(self, edition: Edition) -> Future[Loaded]:
        with self._lock:
            return self._loads.pop(edition)

    def _keep(self, edition: Edition, loaded: Loaded, n_bytes: int) -> None:
        with self._lock:
            self._kept[edition] = loaded, n_bytes
            # The newest stays even if it alone is over the budget, or each request would load it again.
            while len(self._kept) > 1 and sum(weight for _, weight in self._kept.values()) > self._max_bytes:
                self._budget.count_while_it_lives(*self._kept.popitem(last=False)[1])
