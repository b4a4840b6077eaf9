"""Looking for text in the files that a database keeps."""

from contextlib import closing
from pathlib import Path

from sqlalchemy import text

from app.store.database.sessions import Database


def holding(files, secret):
    return [file for file in files if file.is_file() and secret.encode() in file.read_bytes()]


def in_postgresql_files(url, secret):
    """But for its write-ahead log."""
    folder = "current_setting('data_directory') || '/base/' || oid"
    with closing(Database(url)) as database, database.read() as session:
        session.execute(text("CHECKPOINT"))
        path = session.scalar(text(f"SELECT {folder} FROM pg_database WHERE datname = current_database()"))
    return holding(Path(path).iterdir(), secret)
