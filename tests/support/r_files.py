"""Write R objects byte by byte, for those that the package rdata cannot write."""

import struct

NULL = struct.pack(">i", 254)


def words(*integers):
    return struct.pack(f">{len(integers)}i", *integers)


def characters(text, encoding="utf-8"):
    if text is None:
        return words(9, -1)
    stored = text.encode(encoding)
    return words(9 | {"utf-8": 1 << 15, "latin1": 1 << 14}[encoding], len(stored)) + stored


def symbol(name):
    return words(1) + characters(name)


def pairs(items):
    return b"".join(words(2 | 1 << 10) + symbol(name) + item for name, item in items.items()) + NULL


def vector(kind, count, body, attributes=None, is_s4=False):
    flags = kind | bool(attributes) << 9 | is_s4 << 16
    return words(flags, count) + body + (pairs(attributes) if attributes else b"")


def texts(*cells):
    return vector(16, len(cells), b"".join(map(characters, cells)))


def doubles(cells, attributes=None, is_s4=False):
    return vector(14, len(cells), struct.pack(f">{len(cells)}d", *cells), attributes, is_s4)


def classed(cells, *classes, is_s4=False, **attributes):
    return doubles(cells, {"class": texts(*classes), **attributes}, is_s4)


def named_list(items, *classes):
    attributes = {"names": texts(*items)} | ({"class": texts(*classes)} if classes else {})
    return vector(19, len(items), b"".join(items.values()), attributes)


def data_frame(**columns):
    return named_list(columns, "data.frame")


def compact(form, state):
    return words(238, 2) + symbol(form) + NULL + state + NULL


def rds(thing):
    return b"X\n" + words(2, 0x40400, 0x20300) + thing


def workspace(objects):
    return b"RDX2\n" + rds(pairs(objects))
