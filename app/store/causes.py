"""Why a part of the store failed, and which setting to change.

A library's message can quote a password or a patient's value. It is only searched, and the words are ours.
"""

from collections.abc import Mapping

from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from app.store.database.sessions import NEEDS_MIGRATION, READ_ONLY, UnusableDatabaseError

Causes = Mapping[tuple[str, ...], str]  # by signs, of which the message holds any

_READ_ONLY = (
    "The database is read-only, as a standby is. Name the primary, or a writable file, in RFIT_DATABASE_URL."
)
_BY_SQLSTATE = {
    READ_ONLY: _READ_ONLY,
    "42501": "The user in RFIT_DATABASE_URL may not use RFIT's tables. Grant it that, or name their owner.",
    "42P01": NEEDS_MIGRATION,
    "42703": NEEDS_MIGRATION,
    "53100": "The database's disk is full.",
}
_OF_THE_DATABASE: Causes = {
    ("readonly database", "session is read-only"): _READ_ONLY,
    ("no such table", "no such column"): NEEDS_MIGRATION,
    ("disk is full",): _BY_SQLSTATE["53100"],
    (
        "unable to open database file",
    ): "The database's file cannot be opened. Check the path in RFIT_DATABASE_URL.",
    (
        "password",
        "pg_hba.conf",
        'role "',
    ): "The database refused the user or the password in RFIT_DATABASE_URL.",
    ("does not exist", "no such database"): "The server has no database of the name in RFIT_DATABASE_URL.",
    ("too many", "connection slots"): "The database has no connection left. Raise its max_connections.",
    (
        "certificate",
        "does not support ssl",
    ): "TLS to the database failed. Check sslmode and sslrootcert in RFIT_DATABASE_URL.",
    ("database is locked",): "The database is unavailable: another process keeps it locked.",
}
_OF_THE_BROKER: Causes = {
    ("certificate",): "The broker's certificate is not trusted, or is another host's. "
    "Add ?ssl_ca_certs=/path/to/ca.pem to RFIT_BROKER_URL, or correct its host.",
    ("password", "authenticat", "noauth"): "The broker refused the user or the password in RFIT_BROKER_URL.",
    (
        "no such transport",
        "no module",
    ): "RFIT_BROKER_URL should start with redis://, rediss:// or redis+socket://.",
}
_OF_THE_STORAGE: Causes = {
    (
        "nosuchbucket",
    ): "The storage has no bucket of the name in RFIT_STORAGE_URL. Correct it, or create the bucket.",
    ("invalidaccesskeyid", "signaturedoesnotmatch", "expiredtoken"): "The storage refused the credentials. "
    "Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN.",
    (
        "latest/api/token",
        "security-credentials",
    ): "The storage found no credentials. Set AWS_ACCESS_KEY_ID and "
    "AWS_SECRET_ACCESS_KEY: AWS_PROFILE and ~/.aws are not read.",
    (
        "redirect",
        "authorizationheadermalformed",
    ): "The storage's bucket is in another region. Set AWS_REGION.",
    ("accessdenied", "403 forbidden"): "The storage denies access. "
    "The credentials must list, read, write and delete under RFIT_STORAGE_URL.",
    ("badscheme", "scheme is not allowed"): "The storage's endpoint is on http://. "
    "Use https:// in AWS_ENDPOINT_URL, or set AWS_ALLOW_HTTP=true.",
    ("certificate",): "The storage's certificate is not trusted. Name its authority's file in SSL_CERT_FILE.",
    ("error sending request",): "The storage is unreachable. Check AWS_ENDPOINT_URL and AWS_REGION.",
    ("no space left", "quota exceeded", "file too large"): "The storage is full.",
    ("permission denied", "read-only file system"): "The storage's folder is not ours to write to. "
    "Change its owner, or RFIT_STORAGE_URL.",
    (
        "not a directory",
        "file exists",
    ): "A file is in the way of the storage's folder. Check RFIT_STORAGE_URL.",
    (
        "recognise url",
        "url scheme",
    ): "The storage is unknown: RFIT_STORAGE_URL should be a folder or s3://bucket/prefix.",
}


def database_cause(error: Exception) -> str | None:
    """None if the fault is not the database's or its settings'."""
    match error:
        case UnusableDatabaseError():
            return str(error)
        case ArgumentError():
            return "RFIT_DATABASE_URL should read sqlite:///path or postgresql://user:password@host/db."
        case PoolTimeoutError():
            return "The database is unavailable: all connections to it are in use."
        case DBAPIError() if cause := _BY_SQLSTATE.get(getattr(error.orig, "sqlstate", "")):
            return cause
        case OperationalError():
            unreachable = (
                "The database is unavailable. See that it runs, at the host and port in RFIT_DATABASE_URL."
            )
            return _first_of(_OF_THE_DATABASE, error.orig, unreachable)
    return None


def broker_cause(error: Exception) -> str:
    unreachable = "The broker is unreachable. See that it runs, at the address in RFIT_BROKER_URL."
    return _first_of(_OF_THE_BROKER, error, unreachable)


def storage_cause(error: Exception) -> str:
    return _first_of(_OF_THE_STORAGE, error, "The storage is full or unreachable. Check RFIT_STORAGE_URL.")


def _first_of(causes: Causes, error: BaseException | None, otherwise: str) -> str:
    message = str(error).lower()
    return next(
        (cause for signs, cause in causes.items() if any(sign in message for sign in signs)), otherwise
    )
