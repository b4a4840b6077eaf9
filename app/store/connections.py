"""The parts of the store, as the settings name them."""

import itertools

import structlog

from app.settings import Settings
from app.store.database.erasing import erase_what_is_owed
from app.store.database.migrate import is_current, schema_fault
from app.store.database.sessions import Database
from app.store.queue.broker import Broker
from app.store.queue.fits import Fits
from app.store.queue.orphans import Orphans
from app.store.storage.files import Files

SWEEPS_PER_LISTING = 30  # a bucket charges for each listing

log = structlog.get_logger()


class Store:
    """Open one in each process, after any fork."""

    def __init__(self, settings: Settings) -> None:
        self.database = Database(settings.database_url)
        self.files = Files(settings.storage_url)
        self.broker = Broker(settings.broker_url)
        self.fits = Fits(self.database, self.files, settings.lease_seconds, settings.max_attempts)
        self.orphans = Orphans(self.database, self.files, self.fits)
        self._sweeps = itertools.count(1)
        self._fault_told: str | None = None

    def knows_its_tables(self) -> bool:
        """Another version's steps and files must be left to that version. The log says so once."""
        fault = None if is_current(self.database) else schema_fault(self.database)
        if fault and fault != self._fault_told:
            log.warning("work_left_alone", cause=fault)
        self._fault_told = fault
        return fault is None

    def sweep(self, nudge: bool = True) -> None:
        """Make up for dead processes and lost messages. Any process may do so, at any time."""
        if not self.knows_its_tables():
            return
        self.fits.release_expired()
        if nudge and self.fits.next_waiting():
            self.broker.nudge()
        if next(self._sweeps) % SWEEPS_PER_LISTING == 0:
            erase_what_is_owed(self.database)
            self.orphans.sweep()

    def close(self) -> None:
        self.database.close()
        self.broker.celery.close()
