"""Keys for a test's service, made straight in its database."""

import time
import uuid
from contextlib import closing

from app.keys.logic import TRUSTED_SECONDS, create_key
from app.store.database.roles import Role
from app.store.database.sessions import Database
from tests.support.stack import http_client


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


class Project:
    """A new project, with a client for each role: `.predict`, `.analyst` and `.admin`."""

    def __init__(self, stack, api=None):
        self.name, self.keys, self.key_ids = uuid.uuid4().hex, {}, {}
        with closing(Database(stack.env["RFIT_DATABASE_URL"])) as database:
            for role in Role:
                row, self.keys[role] = create_key(database, self.name, role, f"The {role}")
                self.key_ids[role] = row.id
                client = http_client((api or stack.api).url)
                client.headers.update(bearer(self.keys[role]))
                setattr(self, role, client)
        time.sleep(TRUSTED_SECONDS)
