"""Find where trials use one column differently: its levels, its codes, its unit or its label."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from app.tables.difference import Difference, Kind
from app.tables.pooling.sentences import in_each, one_each
from rfit_engine.data.table.request import LONGEST_LABEL
from rfit_engine.schema.levels import key_of, label_of, means_missing, reading_order, split_labelled
from rfit_engine.schema.wording import quote, quote_some, rounded

MOST_LEVELS_COMPARED, MOST_NUMERIC_CODES = 50, 10
FEW_ROWS = 20  # among fewer, levels need not repeat
COMMON_SHARE = 0.1  # a rarer number, such as a high count, is absent from a trial by chance
FEWEST_FOR_A_SCALE = 10
UNITS_RATIO = 1.8  # below that of pounds to kilograms, since the patients differ too


def has_levels(cells: pl.Series) -> bool:
    """Rather than measurements, identifiers or free text."""
    values = cells.drop_nulls()
    n_distinct = values.n_unique()
    if cells.dtype.is_numeric():
        return 0 < n_distinct <= min(MOST_NUMERIC_CODES, max(2, len(values) // 2))
    return 0 < n_distinct <= MOST_LEVELS_COMPARED and (
        len(values) < FEW_ROWS or 2 * n_distinct <= len(values)
    )


def compare_values(name: str, parts: Mapping[str, pl.Series]) -> list[Difference]:
    """The parts are of one dtype."""
    dtype = next(iter(parts.values())).dtype
    if len(parts) < 2 or dtype == pl.Boolean:
        return []
    coded = {key: cells for key, cells in parts.items() if has_levels(cells)}
    if not dtype.is_numeric():
        return _compare_levels(name, coded, least_share=0)
    of_the_codes = _compare_levels(name, coded, COMMON_SHARE)
    return of_the_codes or (_compare_scales(name, parts) if len(coded) < len(parts) else [])


def compare_labels(name: str, labels: Mapping[str, str]) -> list[Difference]:
    if len({"".join(label.casefold().split()) for label in labels.values()}) < 2:
        return []
    in_full = {key: repr(label[:LONGEST_LABEL]) for key, label in labels.items()}  # a unit comes at the end
    message = (
        f"Column {quote(name)} is labelled {in_each(in_full)}. "
        "The first label was kept. Check that they mean the same."
    )
    return [Difference(kind="label", column=name, datasets=one_each(labels), message=message)]


class _Level(NamedTuple):
    label: str
    share: float


def _levels_of(cells: pl.Series) -> dict[str, _Level]:
    """By what a fit takes for one level."""
    labels: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for value, count in cells.drop_nulls().alias("value").value_counts().sort("value").iter_rows():
        if (label := label_of(value)) and not means_missing(label):
            labels.setdefault(key_of(label), label)
            counts[key_of(label)] += count
    return {key: _Level(label, counts[key] / cells.count()) for key, label in labels.items()}


def _compare_levels(name: str, parts: Mapping[str, pl.Series], least_share: float) -> list[Difference]:
    if len(parts) < 2:
        return []
    levels = {key: _levels_of(cells) for key, cells in parts.items()}
    shared = set.intersection(*map(set, levels.values()))
    unshared = [level for own in levels.values() for key, level in own.items() if key not in shared]
    if not any(level.share >= least_share for level in unshared):
        return []
    labels = {
        key: sorted((one.label for one in own.values()), key=reading_order) for key, own in levels.items()
    }
    # In a long list, those that all have would push the others out of the sentence.
    words = {
        key: quote_some(sorted(own, key=lambda label: len(own) > 8 and key_of(label) in shared))
        for key, own in labels.items()
    }
    kind: Kind = "codes" if _codes_conflict(unshared) else "levels"
    problem = "codes and labels that do not agree" if kind == "codes" else "different values"
    message = (
        f"Column {quote(name)} has {problem}: {in_each(words)}. They were kept as they are. "
        "If the trials code one thing in different ways, recode it in the files."
    )
    return [Difference(kind=kind, column=name, datasets=labels, message=message)]


def _codes_conflict(levels: list[_Level]) -> bool:
    """Whether one code has two labels, or one label two codes."""
    pairs = {(found[0], found[1].casefold()) for level in levels if (found := split_labelled(level.label))}
    return min(len({code for code, _ in pairs}), len({text for _, text in pairs})) < len(pairs)


class _Sizes(NamedTuple):
    lower_quartile: float
    median: float
    upper_quartile: float


def _compare_scales(name: str, parts: Mapping[str, pl.Series]) -> list[Difference]:
    """Another unit multiplies every size, and leaves zeros as they are."""
    sizes = {}
    for key, cells in parts.items():
        numbers = np.abs(cells.drop_nulls().cast(pl.Float64).to_numpy())
        if len(numbers := numbers[np.isfinite(numbers) & (numbers > 0)]) >= FEWEST_FOR_A_SCALE:
            sizes[key] = _Sizes(*np.quantile(numbers, [0.25, 0.5, 0.75]).tolist())
    if not any(_far_below(low, high) for low in sizes.values() for high in sizes.values()):
        return []
    medians = {
        key: rounded(own.median) for key, own in sorted(sizes.items(), key=lambda item: item[1].median)
    }
    least, *_, greatest = medians
    message = (
        f"Column {quote(name)} is typically {in_each({key: medians[key] for key in (least, greatest)})}. "
        "Unless the patients differ that much, the units do: convert them in the files."
    )
    plain = {key: [medians[key].replace(",", "")] for key in sizes}
    return [Difference(kind="scale", column=name, datasets=plain, message=message)]


def _far_below(low: _Sizes, high: _Sizes) -> bool:
    return low.upper_quartile < high.lower_quartile and UNITS_RATIO * low.median <= high.median
