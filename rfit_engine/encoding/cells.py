"""What a single cell means: its label as a level, its number, or that it is missing."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

# "None" is absent on purpose: in a trial it is an answer more often than a gap.
MISSING_SPELLINGS = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null"})
TRUTH = {"0": False, "false": False, "no": False, "n": False, "1": True, "true": True, "yes": True, "y": True}

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|[+-]?inf(inity)?", re.IGNORECASE)
_WHOLE = re.compile(r"([+-]?[0-9]+)(\.0*)?")
_LEADING_ZERO = re.compile(r"0[0-9]+")
_GENOTYPE = re.compile(r"([a-z])\1", re.IGNORECASE)
LONGEST_QUOTE = 40


def label_of(cell: object) -> str | None:
    """The cell as a level, so that 1, 1.0 and " 1" are all "1"; None where it is blank."""
    if cell is None:
        return None
    if isinstance(cell, bool | np.bool_):
        return str(bool(cell)).lower()
    if isinstance(cell, float | np.floating | Decimal):
        return _number_label(float(cell))
    text = " ".join(str(cell).split())
    if _LEADING_ZERO.fullmatch(text):
        return text
    if whole := _WHOLE.fullmatch(text):  # not through a float, which would round a long code
        return "0" if float(text) == 0 else whole[1].removeprefix("+")
    return _number_label(float(text)) if _NUMBER.fullmatch(text) else text or None


def _number_label(number: float) -> str | None:
    if math.isnan(number):
        return None
    return str(int(number)) if number.is_integer() and abs(number) < 1e18 else repr(number)


def key_of(label: str) -> str:
    """What two spellings of one level share. Genotypes (AA, Aa, aa) differ by case alone, and keep it."""
    if _LEADING_ZERO.fullmatch(label):
        return label.lstrip("0") or "0"
    return label if _GENOTYPE.fullmatch(label) else label.casefold()


def means_missing(label: str | None) -> bool:
    return label is None or label.casefold() in MISSING_SPELLINGS


def number_of(label: str) -> float | None:
    return float(label) if _NUMBER.fullmatch(label) else None


def truth_of(label: str) -> bool | None:
    return TRUTH.get(label.casefold())


def is_code(label: str) -> bool:
    """Digits with a leading zero name something; they do not measure it."""
    return bool(_LEADING_ZERO.fullmatch(label))


def quote(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def quote_some(texts: Iterable[object], most: int = 8) -> str:
    texts = list(texts)
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(map(quote, texts[:most])) + more
