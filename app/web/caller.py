"""Who is asking."""

from typing import NamedTuple

from app.store.database.roles import Role


class Caller(NamedTuple):
    project: str
    role: Role
    key_id: str | None = None  # None on a service that needs no key
    address: str | None = None
    request_id: str | None = None
    person: str | None = None  # of a token, in place of a key

    @property
    def sees_trial_data(self) -> bool:
        return self.role.includes(Role.ANALYST)
