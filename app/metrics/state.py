"""The fits and their queue, read from the database at each scrape. So every API reports the same."""

from collections.abc import Iterable, Iterator
from enum import StrEnum

import structlog
from prometheus_client.metrics_core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from app.store.database.rows import UNFINISHED, ModelRow, Status, StepRow, StepState, now
from app.store.database.sessions import Database

log = structlog.get_logger()


class State(Collector):
    """Without the database its gauges are left out: a zero would say that nothing waits."""

    def __init__(self, of_the_database: list[Gauge], is_broker_up: bool, claimed_bytes: int) -> None:
        self._gauges = [
            *of_the_database,
            Gauge("rfit_database_up", "1 if the database answered this scrape.", bool(of_the_database)),
            Gauge("rfit_broker_up", "1 if the broker answered this scrape.", is_broker_up),
            Gauge("rfit_request_memory_bytes", "What this process's requests have claimed.", claimed_bytes),
        ]

    def collect(self) -> Iterable[Gauge]:
        return self._gauges


def read_database(database: Database) -> list[Gauge]:
    try:
        with database.read() as session:
            return list(_gauges(session))
    except Exception:
        log.warning("check_failed", part="database", exc_info=True)
        return []


def _gauges(session: Session) -> Iterator[Gauge]:
    yield _count(session, "rfit_models", "Models of all projects.", ModelRow.status, Status)
    yield _count(session, "rfit_steps", "Steps of unfinished fits and evidence.", StepRow.state, StepState)
    oldest = session.scalar(select(func.min(ModelRow.created_at)).where(ModelRow.status.in_(UNFINISHED)))
    age = (now() - oldest).total_seconds() if oldest else 0
    yield Gauge("rfit_oldest_unfinished_fit_seconds", "Its age; 0 if there is none.", age)


def _count(
    session: Session, name: str, meaning: str, column: InstrumentedAttribute[StrEnum], kind: type[StrEnum]
) -> Gauge:
    counts = dict(session.execute(select(column, func.count()).group_by(column)).all())
    gauge = Gauge(name, meaning, labels=[column.key])
    for value in kind:
        gauge.add_metric([value], counts.get(value, 0))
    return gauge
