"""The file format of models, and of the plans and batches that workers pass on: safetensors, never pickle."""

import hashlib
import json
from typing import Any, TypeVar

import numpy as np
import safetensors
import safetensors.numpy
from pydantic import BaseModel, ValidationError

from rfit_engine.runtime import memory
from rfit_engine.runtime.arrays import Arrays
from rfit_engine.runtime.errors import ModelFileError

FORMAT_VERSION = 3
MOST_ARRAYS = 100_000  # six outcomes with 30 further times each, in eight arms, make about half as many
LARGEST_HEADER = 100_000_000  # that safetensors reads

Header = TypeVar("Header", bound=BaseModel)


def dump(kind: str, header: BaseModel, arrays: Arrays, version: int | None = None) -> bytes:
    """In the current format, unless the arrays are of an earlier `version`."""
    arrays = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    content = header.model_dump_json()
    envelope = {
        "kind": kind,
        "format_version": version or FORMAT_VERSION,
        "header": content,
        "sha256": _checksum(content, arrays),
    }
    # One key only: safetensors orders several at random, and equal models should be equal bytes.
    return safetensors.numpy.save(arrays, metadata={"rfit": json.dumps(envelope)})


def load(kind: str, header_type: type[Header], data: bytes) -> tuple[Header, Arrays]:
    header_bytes = min(int.from_bytes(data[:8], "little"), len(data), LARGEST_HEADER)
    memory.claim(len(data) * memory.PER_STORED_BYTE + header_bytes * memory.PER_DOCUMENT_BYTE)
    envelope, version = _envelope(kind, data)
    if version > FORMAT_VERSION:
        raise ModelFileError(
            f"This {kind} file has format version {version}, "
            f"and this RFIT reads up to {FORMAT_VERSION}. Upgrade RFIT."
        )
    try:
        arrays = safetensors.numpy.load(bytes(data))
        plausible = envelope["kind"] == kind and version >= 1 and len(arrays) <= MOST_ARRAYS
        if plausible and envelope["sha256"] == _checksum(envelope["header"], arrays):
            # Kernels are compiled for aligned, writable arrays only.
            arrays = {name: np.require(array, requirements=["C", "A", "W"]) for name, array in arrays.items()}
            return header_type.model_validate_json(envelope["header"]), arrays
    except (safetensors.SafetensorError, ValidationError, KeyError, TypeError, AttributeError, ValueError):
        pass
    raise ModelFileError(f"This {kind} file is cut off or damaged. Copy it again, or fit the model anew.")


def is_outdated(kind: str, data: bytes) -> bool:
    """Whether an earlier release wrote the file."""
    return _envelope(kind, data)[1] < FORMAT_VERSION


def _envelope(kind: str, data: bytes) -> tuple[Any, int]:
    try:
        size = min(int.from_bytes(data[:8], "little"), LARGEST_HEADER)
        envelope = json.loads(json.loads(data[8 : 8 + size])["__metadata__"]["rfit"])
        return envelope, int(envelope["format_version"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise ModelFileError(f"This is not an RFIT {kind} file, or it is cut off. Copy it again.") from None


def _checksum(content: str, arrays: Arrays) -> str:
    digest = hashlib.sha256(content.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        digest.update(array.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()
