"""Datasets, models and the pieces of running fits, in a folder or a bucket. Writes are atomic."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl
from obstore.exceptions import BaseError
from obstore.store import LocalStore, ObjectStore, from_url


class StorageError(Exception):
    """The storage is full, unreachable or not ours to use, or a file is missing."""


class MissingFileError(StorageError):
    pass


def dataset_key(dataset_id: str) -> str:
    return f"datasets/{dataset_id}.parquet"


def model_key(model_id: str) -> str:
    return f"models/{model_id}.rfit"


def step_key(model_id: str, number: int) -> str:
    # No folder per fit: a local store would leave it behind, empty.
    return f"steps/{model_id}.{number}"


class Files:
    def __init__(self, url: str) -> None:
        self._objects = _open(url)

    def put(self, key: str, content: bytes) -> None:
        with _storage_errors():
            self._objects.put(key, content)

    def get(self, key: str) -> bytes:
        with _storage_errors():
            return bytes(self._objects.get(key).bytes())

    def delete(self, key: str) -> None:
        with suppress(MissingFileError), _storage_errors():
            self._objects.delete(key)

    def put_frame(self, key: str, frame: pl.DataFrame) -> None:
        buffer = io.BytesIO()
        frame.write_parquet(buffer)
        self.put(key, buffer.getvalue())

    def get_frame(self, key: str) -> pl.DataFrame:
        return pl.read_parquet(self.get(key))

    def step_keys(self) -> list[str]:
        with _storage_errors():
            return [entry["path"] for entry in self._objects.list("steps").collect()]

    def delete_steps(self, model_id: str) -> None:
        for key in self.step_keys():
            if key.startswith(f"steps/{model_id}."):
                self.delete(key)


def _open(url: str) -> ObjectStore:
    if "://" not in url:
        return LocalStore(Path(url).expanduser().resolve(), mkdir=True)
    if url.startswith("file://"):
        return LocalStore.from_url(url, mkdir=True)
    return from_url(url)


@contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise MissingFileError from error
    except (BaseError, OSError) as error:
        raise StorageError from error
