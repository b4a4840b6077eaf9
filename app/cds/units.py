"""Units are compared, and never worked out: a conversion is one that the analyst declared."""

import re
import unicodedata

from app.cds.definition import Conversion, Source


def spelling_of(unit: str) -> str:
    """Alike for mm[Hg] and mmHg, kg/m2 and kg/m², mg/dL and mg/dl. Other case counts: G/L is not g/L."""
    plain = re.sub(r"[][{}\s_^]", "", unicodedata.normalize("NFKC", unit)).replace(
        "\N{GREEK SMALL LETTER MU}", "u"
    )
    return re.sub(r"(?<![^/])([dcmunpf]?)l(?![^/])", r"\1L", plain)


def converted(value: float, unit: str, source: Source) -> float | None:
    if spelling_of(unit) == spelling_of(source.unit or ""):
        return value
    for other, rule in (source.conversions or {}).items():
        if spelling_of(other) == spelling_of(unit):
            return value * rule.factor + rule.offset if isinstance(rule, Conversion) else value * rule
    return None
