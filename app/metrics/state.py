"""The fits and their queue, read from the database at each scrape. So every API reports the same."""

from collections.abc import Iterable, Iterator
from enum import StrEnum

from prometheus_client.metrics_core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from app.health.checks import works
from app.store.connections import Store
from app.store.database.rows import UNFINISHED, ModelRow, Status, StepRow, StepState, now


class StateCollector(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterable[Gauge]:
        """Without the database its gauges are left out: a zero would say that nothing waits."""
        gauges: list[Gauge] = []
        database_up = works("database", lambda: gauges.extend(list(self._read_database())))
        broker_up = works("broker", self._store.broker.check)
        return [
            *gauges,
            Gauge("rfit_database_up", "1 if the database answered this scrape.", database_up),
            Gauge("rfit_broker_up", "1 if the broker answered this scrape.", broker_up),
        ]

    def _read_database(self) -> Iterator[Gauge]:
        with self._store.database.read() as session:
            yield _count(session, "rfit_models", "Models of all projects.", ModelRow.status, Status)
            yield _count(
                session, "rfit_steps", "Steps of unfinished fits and evidence.", StepRow.state, StepState
            )
            oldest = session.scalar(
                select(func.min(ModelRow.created_at)).where(ModelRow.status.in_(UNFINISHED))
            )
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
