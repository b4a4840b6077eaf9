"""Differences between stacked datasets, in words."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from app.tables.difference import Difference, Kind
from rfit_engine.schema.wording import quote, quote_some

MOST_GROUPS_NAMED, MOST_OF_A_KIND, MOST_COLUMNS_NAMED = 4, 5, 40


def in_each(words: Mapping[str, str]) -> str:
    """As in: numbers in 'a', 'b'; text in 'c'."""
    keys_by_words: dict[str, list[str]] = {}
    for key, said in words.items():
        keys_by_words.setdefault(said, []).append(key)
    groups = [f"{said} in {quote_some(keys)}" for said, keys in keys_by_words.items()]
    return "; ".join(groups[:MOST_GROUPS_NAMED]) + "; and more" * (len(groups) > MOST_GROUPS_NAMED)


def one_each(words: Mapping[str, str]) -> dict[str, list[str]]:
    return {key: [said] for key, said in words.items()}


def absence(name: str, lacking: Mapping[str, str]) -> Difference:
    return Difference(
        kind="absent", column=name, datasets=one_each(lacking), message=_absent([name], lacking)
    )


def respelling(name: str, spellings: Mapping[str, str]) -> Difference:
    message = _respelt([_equated(spellings.values())])
    return Difference(kind="name", column=name, datasets=one_each(spellings), message=message)


def as_warnings(differences: Sequence[Difference]) -> list[str]:
    """Some kinds come by the hundred, and share sentences so as not to bury the others."""
    of_kind: defaultdict[Kind, list[Difference]] = defaultdict(list)
    for difference in differences:
        of_kind[difference.kind].append(difference)
    absent: dict[tuple[str, ...], list[str | None]] = {}
    for difference in of_kind.pop("absent", []):
        absent.setdefault(tuple(difference.datasets), []).append(difference.column)
    respelt = [_equated(name for (name,) in one.datasets.values()) for one in of_kind.pop("name", [])]
    recoded = _first_few(of_kind.pop("recoded", []), "One coding was also given to")
    relabelled = _first_few(of_kind.pop("label", []), "The labels also differ for")
    return [
        *(difference.message for difference in differences if difference.kind in of_kind),
        *(_absent(names, keys) for keys, names in absent.items()),
        *recoded,
        *relabelled,
        *([_respelt(respelt)] if respelt else []),
    ]


def _first_few(differences: Sequence[Difference], opening: str) -> list[str]:
    others = [difference.column for difference in differences[MOST_OF_A_KIND:]]
    told = [difference.message for difference in differences[:MOST_OF_A_KIND]]
    return [*told, f"{opening} {quote_some(others, MOST_COLUMNS_NAMED)}."] if others else told


def _absent(names: Sequence[str | None], keys: Iterable[str]) -> str:
    subject = (
        f"Column {quote(names[0])} has"
        if len(names) == 1
        else f"Columns {quote_some(names, MOST_COLUMNS_NAMED)} have"
    )
    return (
        f"{subject} no values in {quote_some(keys)}, whose rows are blank there. "
        "If a column goes by another name, stack again with `rename`."
    )


def _equated(spellings: Iterable[str]) -> str:
    return " = ".join(dict.fromkeys(spellings))


def _respelt(equated: Sequence[str]) -> str:
    return f"Names that differ only in case were taken as one column: {quote_some(equated)}."
