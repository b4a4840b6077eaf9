"""The limit on each key's requests."""

import math
import time
from collections.abc import Callable


class RateLimit:
    """A token bucket for each key, holding a minute's requests. For the event loop's thread only."""

    def __init__(self, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.per_minute = per_minute
        self._clock = clock
        self._buckets: dict[str | None, tuple[float, float]] = {}

    def seconds_to_wait(self, key_id: str | None) -> int:
        """0 admits the request, and counts it."""
        now, per_second = self._clock(), self.per_minute / 60
        tokens, counted_at = self._buckets.get(key_id, (self.per_minute, now))
        tokens = min(self.per_minute, tokens + (now - counted_at) * per_second)
        if tokens < 1:
            return math.ceil((1 - tokens) / per_second)
        self._buckets[key_id] = (tokens - 1, now)
        return 0
