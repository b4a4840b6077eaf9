"""One call of the engine for all the small requests that are ready at once.

For one patient, nearly all of the engine's time is the cost of calling it. Each patient is worked out alone, so
the others in a call change no digit.
"""

import asyncio
from collections.abc import Hashable
from dataclasses import dataclass, field

from rfit_engine import Model, Predictions
from rfit_engine.data.encoding.patients import EncodedPatients

MOST_REQUESTS = 64  # the event loop does nothing else during the call


@dataclass
class _Party:
    requests: list[EncodedPatients] = field(default_factory=list)
    answers: list[Predictions] = field(default_factory=list)


class SharedPredictions:
    def __init__(self) -> None:
        self._gathering: dict[Hashable, _Party] = {}

    async def predict(
        self, model_id: str, model: Model, patients: EncodedPatients, level: float, threshold: float
    ) -> Predictions:
        key = (model_id, model.pair, level, threshold)
        party = self._gathering.setdefault(key, _Party())
        place = len(party.requests)
        party.requests.append(patients)
        try:
            if len(party.requests) < MOST_REQUESTS:
                await asyncio.sleep(0)  # the requests that shared this one's look-up join now
        finally:
            if self._gathering.get(key) is party:
                del self._gathering[key]
        party.answers = party.answers or model.predict_each(party.requests, level, threshold)
        return party.answers[place]
