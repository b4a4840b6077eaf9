"""Parse R's serialization, keeping vectors and lists. Code and environments are only stepped over.

The package rdata stops at parts of most fitted models, and builds several objects for each text cell.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
import polars as pl

from app.tables.formats.r_stream import MISSING_INTEGER, Strings, open_stream

HAS_ATTRIBUTES, HAS_TAG, IS_S4 = 1 << 9, 1 << 10, 1 << 16


class Kind(IntEnum):
    SYMBOL = 1
    PAIRS = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    CHARACTERS = 9
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    COMPLEX = 15
    TEXT = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTECODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    COMPACT = 238  # R calls it ALTREP
    PAIRS_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    BASE_ENVIRONMENT = 241
    EMPTY_ENVIRONMENT = 242
    SHARED_CODE_REFERENCE = 243
    SHARED_CODE = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    BASE_NAMESPACE = 250
    MISSING_ARGUMENT = 251
    UNBOUND = 252
    GLOBAL_ENVIRONMENT = 253
    NULL = 254
    REFERENCE = 255


LINKED = (Kind.PAIRS, Kind.CLOSURE, Kind.PROMISE, Kind.CALL, Kind.DOTS)
CODE_WITH_ATTRIBUTES = (Kind.PAIRS_WITH_ATTRIBUTES, Kind.CALL_WITH_ATTRIBUTES)
CODE = (Kind.PAIRS, Kind.CALL, Kind.SHARED_CODE, Kind.SHARED_CODE_REFERENCE, *CODE_WITH_ATTRIBUTES)


@dataclass
class RObject:
    kind: Kind
    value: Any = None  # an array or a range, Strings, objects, (name, object) pairs, or a symbol's bytes
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    is_s4: bool = False


def parse_r(content: bytes) -> tuple[RObject, str | None]:
    """The file's object, and the encoding of the session that saved it."""
    parser = _Parser(content)
    return parser.item(), parser.encoding


class _Parser:
    def __init__(self, content: bytes) -> None:
        self._stream = stream = open_stream(content)
        self._referable: list[RObject] = []
        version, _writer, _oldest_reader = stream.integers(3)
        self.encoding = stream.string(stream.integer()).decode() if version == 3 else None

    def item(self) -> RObject:
        return self._item(self._stream.integer())

    def _item(self, flags: int) -> RObject:
        kind = Kind(flags & 0xFF)
        if kind is Kind.REFERENCE:
            return self._referable[((flags >> 8) or self._stream.integer()) - 1]
        if kind in LINKED:
            return RObject(kind, self._linked(flags))
        if kind is Kind.COMPACT:
            description, state, attributes = self.item(), self.item(), self.item()
            expanded = _expanded(description.value[0][1].value, state)
            return replace(expanded, attributes=_by_name(attributes), is_s4=bool(flags & IS_S4))
        thing = RObject(kind, is_s4=bool(flags & IS_S4))
        if kind in (Kind.SYMBOL, Kind.ENVIRONMENT, Kind.POINTER, Kind.WEAK_REFERENCE) or (
            Kind.PERSISTENT <= kind <= Kind.NAMESPACE
        ):
            self._referable.append(thing)  # before its parts, which may refer to it
        thing.value = self._value(kind)
        if flags & HAS_ATTRIBUTES:
            thing.attributes = _by_name(self.item())
        return thing

    def _value(self, kind: Kind) -> Any:
        stream = self._stream
        match kind:
            case Kind.LOGICAL | Kind.INTEGER:
                return stream.integers(stream.integer())
            case Kind.DOUBLE:
                return stream.doubles(stream.integer())
            case Kind.TEXT:
                return stream.strings(stream.integer())
            case Kind.LIST | Kind.EXPRESSION:
                return self._items(stream.integer())
            case Kind.SYMBOL:
                return self.item().value
            case Kind.CHARACTERS | Kind.SPECIAL | Kind.BUILTIN:
                return None if (size := stream.integer()) < 0 else stream.string(size)
            case Kind.COMPLEX:
                stream.doubles(2 * stream.integer())
            case Kind.RAW:
                stream.skip_raw(stream.integer())
            case Kind.ENVIRONMENT:
                stream.integer()  # whether it is locked
                self._items(4)  # its parent, variables, hash table and attributes
            case Kind.POINTER:
                self._items(2)
            case Kind.PERSISTENT | Kind.PACKAGE | Kind.NAMESPACE:
                stream.integer()  # always 0
                stream.strings(stream.integer())
            case Kind.BYTECODE:
                stream.integer()  # how many parts are shared
                self._skip_bytecode()
        return None

    def _items(self, count: int) -> list[RObject]:
        return [self.item() for _ in range(count)]

    def _linked(self, flags: int) -> list[tuple[str, RObject]]:
        """In a loop, since a workspace may hold more objects than Python can nest calls."""
        pairs = []
        while (flags & 0xFF) in LINKED:
            if flags & HAS_ATTRIBUTES:
                self.item()
            tag = self.item().value if flags & HAS_TAG else None
            pairs.append((tag.decode(errors="replace") if isinstance(tag, bytes) else "", self.item()))
            flags = self._stream.integer()
        last = self._item(flags)
        return pairs if last.kind is Kind.NULL else [*pairs, ("", last)]

    def _skip_bytecode(self) -> None:
        self.item()
        for _ in range(self._stream.integer()):
            if (kind := self._stream.integer()) == Kind.BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_constant(kind)

    def _skip_constant(self, kind: int) -> None:
        while kind in CODE:
            if kind == Kind.SHARED_CODE_REFERENCE:
                self._stream.integer()
                return
            if kind == Kind.SHARED_CODE:
                _place, kind = self._stream.integers(2)
            self._items(2 if kind in CODE_WITH_ATTRIBUTES else 1)  # attributes, and a tag
            self._skip_constant(self._stream.integer())
            kind = self._stream.integer()
        self.item()


def _by_name(pairs: RObject) -> dict[str, RObject]:
    return dict(pairs.value) if pairs.kind is Kind.PAIRS else {}


def _expanded(form: bytes, state: RObject) -> RObject:
    if form in (b"compact_intseq", b"compact_realseq"):
        count, first, step = map(int, state.value)
        kind = Kind.INTEGER if form == b"compact_intseq" else Kind.DOUBLE
        return RObject(kind, range(first, first + count * step, step))
    if form.startswith(b"wrap_"):
        wrapped: RObject = state.value[0][1] if state.kind is Kind.PAIRS else state.value[0]
        return wrapped
    if form == b"deferred_string":  # as.character of numbers, which keeps 15 digits
        numbers = numbers_of(state.value[0][1]).cast(pl.Float64).fill_nan(None)
        texts = [None if number is None else b"%.15g" % number for number in numbers]
        return RObject(Kind.TEXT, Strings(pl.Series(texts, dtype=pl.Binary), np.zeros(len(texts), np.int32)))
    return RObject(Kind.COMPACT)


def numbers_of(vector: RObject) -> pl.Series:
    values = vector.value
    if isinstance(values, range):
        values = np.arange(values.start, values.stop, values.step)
    if vector.kind is Kind.DOUBLE:
        return pl.Series(values, dtype=pl.Float64)
    integers = pl.Series(values).replace(MISSING_INTEGER, None)
    return integers.cast(pl.Boolean) if vector.kind is Kind.LOGICAL else integers
