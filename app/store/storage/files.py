"""Datasets, models and the pieces of running fits, in a folder or a bucket. Writes are atomic.

All that is temporary lies under steps/, named after the id of its owner.
"""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path, PurePosixPath

import polars as pl
from obstore.exceptions import BaseError
from obstore.store import LocalStore, ObjectStore, from_url

from app.store.causes import storage_cause
from app.store.storage import parquet
from rfit_engine.runtime import memory

RETRY_FOR = timedelta(seconds=15)  # the default keeps a request waiting for minutes
PARTS_AT_ONCE = 3  # of an upload. They share the line, and each must arrive within the time-out of 30 s.
CHUNK_BYTES = 64 * 1024


class StorageError(Exception):
    """The storage is full, unreachable or not ours to use, or a file is missing. Any message is ours."""


class MissingFileError(StorageError):
    pass


class DamagedFileError(StorageError):
    pass


def dataset_key(dataset_id: str) -> str:
    return f"datasets/{dataset_id}.parquet"


def description_key(dataset_id: str) -> str:
    return f"datasets/{dataset_id}.json"


def model_key(model_id: str) -> str:
    return f"models/{model_id}.rfit"


def step_key(model_id: str, number: int) -> str:
    # No folder per fit: a local store would leave it behind, empty.
    return f"steps/{model_id}.{number}"


class Files:
    def __init__(self, url: str) -> None:
        self._url = url

    @cached_property
    def _objects(self) -> ObjectStore:
        """At first use, so that a process with a wrong setting lives to say so."""
        try:
            return _open(self._url)
        except (BaseError, OSError, ValueError) as error:
            raise StorageError(storage_cause(error)) from error

    def put(self, key: str, content: bytes) -> None:
        if key.startswith(("datasets/", "models/")):
            # A crash before the row is committed leaves this mark, by which the sweep finds the file.
            self.put(f"steps/{_owner_of(key)}.unsettled", b"")
        with _storage_errors():
            if isinstance(self._objects, LocalStore):
                _write_durably(Path(self._objects.prefix or "/"), key, content)
            else:
                self._objects.put(key, content, max_concurrency=PARTS_AT_ONCE)

    def get(self, key: str) -> bytes:
        with _storage_errors():
            if isinstance(self._objects, LocalStore):
                response = self._objects.get(key)
                memory.claim(2 * response.meta["size"])
                return bytes(response.bytes())
            return _download(self._objects, key)

    def delete(self, key: str) -> None:
        with suppress(MissingFileError), _storage_errors():
            self._objects.delete(key)

    def delete_dataset(self, dataset_id: str) -> None:
        self.delete(dataset_key(dataset_id))
        self.delete(description_key(dataset_id))

    def put_frame(self, key: str, frame: pl.DataFrame) -> None:
        self.put(key, parquet.seal(frame))

    def get_frame(self, key: str) -> pl.DataFrame:
        content = self.get(key)
        if not parquet.is_intact(content):
            raise DamagedFileError
        return parquet.read(content)

    def step_keys(self) -> list[str]:
        with _storage_errors():
            return [entry["path"] for entry in self._objects.list("steps").collect()]

    def unsettled_since(self, moment: datetime) -> set[str]:
        """The ids that have a temporary file older than `moment`."""
        with _storage_errors():
            entries = self._objects.list("steps").collect()
        return {_owner_of(entry["path"]) for entry in entries if entry["last_modified"] < moment}

    def delete_steps(self, model_id: str, but: Iterable[int] = ()) -> None:
        """`but` spares those steps' files, and the drafts that may be about to become them."""
        spared = {step_key(model_id, number) for number in but}
        for key in self.step_keys():
            if _owner_of(key) == model_id and key not in spared and not (spared and key.endswith(".draft")):
                self.delete(key)


def _owner_of(key: str) -> str:
    return PurePosixPath(key).name.partition(".")[0]


def _download(objects: ObjectStore, key: str) -> bytes:
    """Go on from where a response broke off or timed out, for as long as each one brings something."""
    content = bytearray()
    while True:
        before = len(content)
        response = objects.get(key, options={"range": {"offset": before}} if before else None)
        size = response.meta["size"]
        memory.claim(0 if before else 2 * size)
        try:
            for chunk in response.stream(CHUNK_BYTES):
                content += memoryview(chunk)
        except (BaseError, OSError):
            if len(content) == before:
                raise
        if len(content) >= size or len(content) == before:
            return bytes(content)


def _write_durably(root: Path, key: str, content: bytes) -> None:
    """obstore's own write does not outlast a power cut, and a crash leaves a draft that it cannot list."""
    path, draft = root / key, root / "steps" / f"{_owner_of(key)}.{secrets.token_hex(6)}.draft"
    for folder in (draft.parent, path.parent):
        folder.mkdir(parents=True, exist_ok=True)
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _open(url: str) -> ObjectStore:
    if "://" not in url:
        return LocalStore(Path(url).expanduser().resolve(), mkdir=True)
    if url.startswith("file://"):
        return LocalStore.from_url(url, mkdir=True)
    return from_url(url, retry_config={"retry_timeout": RETRY_FOR})


@contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except (BaseError, OSError) as error:
        if isinstance(error, FileNotFoundError) and "NoSuchBucket" not in str(error):
            raise MissingFileError from error
        raise StorageError(storage_cause(error)) from error
