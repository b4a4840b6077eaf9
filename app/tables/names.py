"""Give every column one name of its own."""

import unicodedata

import polars as pl

from rfit_engine.schema.wording import quote, quote_some

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b"))


def tidy_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).translate(INVISIBLE).split())


def name_columns(columns: list[pl.Series], warnings: list[str]) -> dict[str, pl.Series]:
    """The cells come back unnamed, since polars takes names such as "*" and "^a$" for patterns."""
    places: dict[str, list[int]] = {}
    for place, cells in enumerate(columns):
        places.setdefault(tidy_name(cells.name), []).append(place)
    columns = [cells.alias("") for cells in columns]
    names = {group[0]: name for name, group in places.items() if name}

    def invent(place: int, name: str) -> str:
        while name in places:
            name += "_"
        names[place] = name
        return name

    unnamed = [place for place in places.get("", []) if not _is_blank(columns[place])]
    if invented := [invent(place, f"column_{place + 1}") for place in unnamed]:
        warnings.append(f"Columns without a name, such as R's row names, were named {quote_some(invented)}.")
    for name, group in places.items():
        if not name or len(group) == 1:
            continue
        if all(columns[place].equals(columns[group[0]]) for place in group[1:]):
            warnings.append(f"{len(group)} columns named {quote(name)} hold the same cells. One was kept.")
        else:  # none keeps the name, so that none is used by mistake
            renamed = [invent(place, f"{name} (column {place + 1})") for place in group]
            warnings.append(f"Different columns are named {quote(name)}. They are now {quote_some(renamed)}.")
    return {names[place]: columns[place] for place in sorted(names)}


def _is_blank(cells: pl.Series) -> bool:
    cells = cells.drop_nulls()
    return cells.is_empty() or (cells.dtype == pl.String and bool((cells.str.strip_chars() == "").all()))
