"""What is loaded for each model, kept within a budget of bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from app.store.models import Edition


class Weighed(Protocol):
    @property
    def nbytes(self) -> int: ...


Loaded = TypeVar("Loaded", bound=Weighed)


class ModelCache(Generic[Loaded]):
    """Drops the least recently used. An edition never changes, so an entry is never stale."""

    def __init__(self, max_bytes: int, load: Callable[[Edition], Loaded]) -> None:
        self._max_bytes = max_bytes
        self._load = load
        self._models: OrderedDict[Edition, Loaded] = OrderedDict()
        self._lock = threading.Lock()
        # One load at a time: a burst of requests reads a model once, and never holds up a hit.
        self._loading = threading.Lock()

    def get(self, edition: Edition) -> Loaded:
        if (model := self.cached(edition)) is not None:
            return model
        with self._loading:
            if (model := self.cached(edition)) is None:
                model = self._load(edition)
                self._keep(edition, model)
            return model

    def ids(self) -> set[str]:
        with self._lock:
            return {edition.model_id for edition in self._models}

    def forget(self, model_id: str) -> None:
        with self._lock:
            for edition in [one for one in self._models if one.model_id == model_id]:
                del self._models[edition]

    def cached(self, edition: Edition) -> Loaded | None:
        with self._lock:
            if edition in self._models:
                self._models.move_to_end(edition)
            return self._models.get(edition)

    def _keep(self, edition: Edition, model: Loaded) -> None:
        with self._lock:
            self._models[edition] = model
            # The newest stays even if it alone is over the budget, or each request would load it again.
            while len(self._models) > 1 and sum(m.nbytes for m in self._models.values()) > self._max_bytes:
                self._models.popitem(last=False)
