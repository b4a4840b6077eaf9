"""Model files that are wrong in one way, yet carry a good checksum."""

import numpy as np
from pydantic import RootModel

from rfit_engine.storage import model_file

ODD_VALUES = [0, -1, 1, 2, 10**9, 2**63, 10**400, 1e308, -1e308, 5e-324, None, "", "x1", [], {}, True]
ODD_NUMBERS = [0, -1, -2, 1, 2, 7, 255, 10**6, 2**31 - 1, -(2**31), 1e18, 1e29, -3e38, np.inf, np.nan]


def file_with(model, header=None, arrays=None):
    header = model.header if header is None else RootModel(header)
    return model_file.dump("model", header, model.arrays if arrays is None else arrays)


def header_with(model, path, value):
    header = part = model.header.model_dump(mode="json")
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return header


def header_mutations(model, share, seed):
    """A random share of all odd values in all places."""
    rng = np.random.default_rng(seed)

    def places(part, path):
        items = part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else ()
        for key, value in items:
            yield (*path, key), value
            yield from places(value, (*path, key))

    for path, old in places(model.header.model_dump(mode="json"), ()):
        resized = [old[:-1], old + old[:1], old * 3] if isinstance(old, list) else []
        for value in ODD_VALUES + resized:
            if rng.random() < share:
                yield (path, value), file_with(model, header=header_with(model, path, value))


def array_mutations(model, count, seed):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        name = rng.choice(sorted(model.arrays))
        array, number = model.arrays[name].copy(), rng.choice(ODD_NUMBERS)
        way = rng.choice(["one", "one", "all", "shuffle", "repeat", "flatten", "empty"])
        if way in ("one", "all") and array.size:
            with np.errstate(all="ignore"):
                array.flat[rng.integers(array.size) if way == "one" else slice(None)] = number.astype(
                    array.dtype
                )
        elif way == "shuffle":
            rng.shuffle(array)
        else:
            array = {"repeat": np.concatenate([array, array]), "flatten": array.ravel()}.get(way, array[:0])
        yield (name, way, number), file_with(model, arrays=model.arrays | {name: array})
