"""The wiring: what one API process holds, handed to routes as a dependency."""

from functools import partial
from typing import Annotated

from fastapi import Depends, Request
from prometheus_client.metrics_core import GaugeMetricFamily as Gauge
from pydantic import BaseModel

from app.audit.trail import Trail
from app.health.checks import Check, Checks
from app.keys.keyring import Keyring
from app.keys.tokens.record_systems import RecordSystems
from app.keys.tokens.sign_on import SignOn
from app.metrics.state import read_database
from app.predictions.batching import SharedPredictions
from app.predictions.cache import ModelCache, Source
from app.predictions.patients import TrialPatients
from app.settings import Settings
from app.store.connections import Store
from app.store.database.evidence import stored_summary
from app.store.database.rows import now
from app.store.database.sessions import Database
from app.store.models import Edition, load_model
from app.store.queue.repeater import Repeater
from app.web.budget import Budget
from app.web.lanes import DATABASE_SILENT, Lanes
from app.web.lookups import Lookups
from app.web.problems import ApiError
from rfit_engine import Model, Summary

STILL_LOADING = "The model is still being loaded: the storage is slow, or does not answer."
KEPT_PER_JSON_BYTE = 10
PRUNE_SECONDS = 60


class Service:
    def __init__(self, settings: Settings) -> None:
        self.limits, patience, cache_bytes = settings, settings.wait_seconds, settings.model_cache_bytes
        self.store = Store(settings)
        # For predictions and probes: all the store's connections may be waiting for a lock, or for the storage.
        self.reader = Database(settings.database_url)
        self.budget = Budget(settings.request_memory_bytes)
        self.lanes, self.lookups = Lanes(patience), Lookups(patience)
        self.checks = Checks(self.store, self.reader)
        self.state = Check[list[Gauge]](partial(read_database, self.reader), [])
        self.keyring = Keyring(self.reader, self.lookups)
        self.record_systems, self.sign_on = RecordSystems(settings, self.reader), SignOn(settings)
        self.clock = now  # by which a patient's age and the age of their values are told
        self.trail = Trail(self.store.database)
        models = Source(
            partial(load_model, self.reader, self.store.files), _bytes_of_model, STILL_LOADING, patience
        )
        self.models = ModelCache(cache_bytes, self.budget, models)
        summaries = Source(self._load_summary, _bytes_of, DATABASE_SILENT, patience)
        self.summaries = ModelCache(cache_bytes // 4, self.budget, summaries)  # for statements
        self.predictions = SharedPredictions()
        self.patients = TrialPatients(self.store, cache_bytes // 4, self.budget, self.models)
        # The sweep also sends a new fit's first message, so no request waits for the broker.
        self.sweeper = Repeater("sweep", settings.sweep_seconds, self._sweep)
        self.token_pruner = Repeater("tokens", PRUNE_SECONDS, self.record_systems.forget_expired)

    def close(self) -> None:
        self.store.close()
        self.reader.close()

    def _sweep(self) -> None:
        self.patients.forget_deleted()
        self.store.sweep()

    def _load_summary(self, edition: Edition) -> Summary:
        if (summary := stored_summary(self.reader, edition.model_id)) is None:
            raise ApiError(404, "The model has just been deleted.", field="model_id")
        return summary


def _bytes_of_model(model: Model) -> int:
    return model.nbytes + _bytes_of(model.header)


def _bytes_of(document: BaseModel) -> int:
    return KEPT_PER_JSON_BYTE * len(document.model_dump_json())


async def service_of(request: Request) -> Service:  # async, to spare a trip to the thread pool
    service: Service = request.app.state.service
    return service


Running = Annotated[Service, Depends(service_of)]
