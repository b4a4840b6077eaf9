"""The wiring: what one API process holds, handed to routes as a dependency."""

from typing import Annotated

from fastapi import Depends, Request

from app.audit.trail import Trail
from app.keys.keyring import Keyring
from app.predictions.batching import SharedPredictions
from app.predictions.cache import ModelCache
from app.predictions.lookups import SharedLookups
from app.predictions.patients import TrialPatients
from app.settings import Settings
from app.store.connections import Store
from app.store.models import Edition, load_model
from app.store.queue.repeater import Repeater
from app.web.resources import ModelState
from rfit_engine import Model


class Service:
    def __init__(self, settings: Settings) -> None:
        self.limits = settings
        self.store = Store(settings)
        self.keyring = Keyring(self.store.database)
        self.trail = Trail(self.store.database)
        self.models = ModelCache(settings.model_cache_bytes, self._load_model)
        self.model_states: SharedLookups[ModelState] = SharedLookups()
        self.predictions = SharedPredictions()
        self.patients = TrialPatients(self.store, settings.model_cache_bytes // 4, self.models)
        # The sweep also sends a new fit's first message, so no request waits for the broker.
        self.sweeper = Repeater("sweep", settings.sweep_seconds, self._sweep)

    def _sweep(self) -> None:
        self.patients.forget_deleted()
        self.store.sweep()

    def _load_model(self, edition: Edition) -> Model:
        return load_model(self.store.database, self.store.files, edition)


async def service_of(request: Request) -> Service:  # async, to spare a trip to the thread pool
    service: Service = request.app.state.service
    return service


Running = Annotated[Service, Depends(service_of)]
