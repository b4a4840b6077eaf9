"""The parts of the store, as the settings name them."""

from app.settings import Settings
from app.store.broker import Broker
from app.store.database import Database
from app.store.files import Files
from app.store.fits import Fits


class Store:
    """Open one in each process, after any fork."""

    def __init__(self, settings: Settings) -> None:
        self.database = Database(settings.database_url)
        self.files = Files(settings.storage_url)
        self.broker = Broker(settings.broker_url)
        self.fits = Fits(self.database, self.files, settings.lease_seconds, settings.max_attempts)

    def sweep(self) -> None:
        """Make up for dead workers and lost messages. Any process may do so, at any time."""
        self.fits.release_expired()
        if self.fits.next_waiting():
            self.broker.nudge()

    def close(self) -> None:
        self.database.close()
        self.broker.celery.close()
