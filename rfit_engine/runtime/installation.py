"""What the engine needs to know of where it is installed. It is imported before anything else."""

import importlib
import warnings
from importlib.metadata import PackageNotFoundError, version


def _version() -> str:
    try:
        return version("rfit-engine")
    except PackageNotFoundError:
        return version("rfit")


VERSION = _version()

# After this warning, polars would die of an illegal instruction.
with warnings.catch_warnings():
    warnings.filterwarnings("error", "Missing required CPU features", RuntimeWarning)
    try:
        importlib.import_module("polars")
    except RuntimeWarning:
        raise ImportError(
            "This processor lacks instructions, such as AVX2, that polars needs. Install 'polars[rtcompat]' too."
        ) from None
