"""Files that a crash left without a row.

Only ids with something under steps/ are looked at, never all files: a database that is empty,
restored from an old backup or simply the wrong one must not cost the storage its datasets and models.
"""

from datetime import timedelta

from app.store.database.rows import DatasetRow, now
from app.store.database.sessions import Database
from app.store.queue.fits import Fits
from app.store.storage.files import Files

ORPHAN_AGE = timedelta(hours=1)  # far longer than any request takes between its write and its commit


class Orphans:
    def __init__(self, database: Database, files: Files, fits: Fits) -> None:
        self._database = database
        self._files = files
        self._fits = fits

    def settle(self, owner_id: str) -> None:
        """Keep the file of a dataset or model if its row was committed, and remove it if not."""
        with self._database.read() as session:
            is_dataset = session.get(DatasetRow, owner_id) is not None
        if not is_dataset:
            self._files.delete_dataset(owner_id)
        self._fits.tidy(owner_id)

    def sweep(self) -> None:
        for owner_id in self._files.unsettled_since(now() - ORPHAN_AGE):
            self.settle(owner_id)
