"""A cell as a level: its label, which spellings are one level, and the number or truth that it stands for."""

import math
import re
import unicodedata
from decimal import Decimal

import numpy as np

# "None" is absent on purpose: in a trial it is an answer more often than a gap.
MISSING_SPELLINGS = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null"})
TRUTH = {"0": False, "false": False, "no": False, "n": False, "1": True, "true": True, "yes": True, "y": True}
MOST_LEVELS = 1000  # of a covariate

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|[+-]?inf(inity)?", re.IGNORECASE)
_WHOLE = re.compile(r"([+-]?[0-9]+)(\.0*)?")
_LEADING_ZERO = re.compile(r"0[0-9]+")
_GENOTYPE = re.compile(r"([a-z])\1", re.IGNORECASE)
_LABELLED = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?) = (.+)")
_NUMBERED = re.compile(r"([01])_\D.*")  # R users order a factor's levels as "0_no", "1_yes"


def labelled(code: object, label: str) -> str:
    """A cell of SPSS, Stata or SAS with its value label. It matches by its code and by its label."""
    return f"{label_of(code)} = {' '.join(label.split())}"


def split_labelled(label: str) -> tuple[str, str] | None:
    found = _LABELLED.fullmatch(label)
    return (found[1], found[2]) if found else None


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
    label = unicodedata.normalize("NFC", label)
    if parts := split_labelled(label):
        return f"{parts[0]}\0{parts[1].casefold()}"  # sorts as the bare code does
    if _LEADING_ZERO.fullmatch(label):
        return label.lstrip("0") or "0"
    return label if _GENOTYPE.fullmatch(label) else label.casefold()


def means_missing(label: str | None) -> bool:
    return label is None or label.casefold() in MISSING_SPELLINGS


def number_of(label: str) -> float | None:
    label = parts[0] if (parts := split_labelled(label)) else label
    return float(label) if _NUMBER.fullmatch(label) else None


def truth_of(label: str) -> bool | None:
    """A value label says more than its code: "1 = No" is no."""
    if parts := split_labelled(label):
        by_label = truth_of(parts[1])
        return TRUTH.get(parts[0]) if by_label is None else by_label
    return TRUTH.get(found[1] if (found := _NUMBERED.fullmatch(label)) else label.casefold())


def is_code(label: str) -> bool:
    """Digits with a leading zero name something; they do not measure it."""
    return bool(_LEADING_ZERO.fullmatch(label))


def reading_order(label: str) -> tuple[float, str]:
    """A key that sorts numbers by their size, and then words."""
    number = number_of(label)
    return math.inf if number is None else number, label.casefold()
