"""The roles. Apart from the tables, so that `rfit --help` need not load SQLAlchemy."""

from enum import StrEnum


class Role(StrEnum):
    """Each may do all that those before it may."""

    PREDICT = "predict"
    ANALYST = "analyst"
    ADMIN = "admin"

    def includes(self, other: "Role") -> bool:
        return _RANKS[self] >= _RANKS[other]


_RANKS = {role: rank for rank, role in enumerate(Role)}
