"""Users' text and our numbers, as they stand in a sentence."""

from collections.abc import Iterable

import numpy as np

LONGEST_QUOTE = 40
WRITTEN_OUT = (1e-6, 1e15)  # beyond these, the zeros would be harder to read than an exponent


def quote(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def quote_some(texts: Iterable[object], most: int = 8) -> str:
    texts = list(texts)
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(map(quote, texts[:most])) + more


def quote_any(texts: Iterable[object]) -> str:
    """As in: 'a', 'b' or 'c'."""
    *others, last = map(quote, texts)
    return f"{', '.join(others)} or {last}" if others else last


def so_many(count: int, one: str, several: str) -> str:
    """As in "1 row was" and "2 rows were"."""
    return f"{count} {one if count == 1 else several}"


def rounded(value: float) -> str:
    """To three significant digits: 1,800 and 0.0000123."""
    value = float(f"{value:.3g}") + 0.0  # which also drops the sign of a zero
    if value and not WRITTEN_OUT[0] <= abs(value) < WRITTEN_OUT[1]:
        return f"{value:.3g}"
    return f"{value:,.0f}" if abs(value) >= 1000 else np.format_float_positional(value, trim="-")


def p_in_words(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
