"""What a trial's file says of its columns, besides their cells."""

from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple


class Codebook(NamedTuple):
    labels: Mapping[str, str] = MappingProxyType({})
    nominal: Collection[str] = ()  # stored as text, or declared nominal
    warnings: Sequence[str] = ()  # from reading the cells, where the user has not seen them yet
