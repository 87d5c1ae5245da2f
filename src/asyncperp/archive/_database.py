"""Opening the file: its identity, its version, its one writer, and SQLite's errors."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import TypeAlias

from asyncperp._venues.registry import VENUES
from asyncperp.archive._errors import ArchiveBusyError, ArchiveError

PathLike: TypeAlias = str | os.PathLike[str]

APPLICATION_ID = int.from_bytes(b"perp")
VERSION = 1
SIDE_FILES = ("-wal", "-shm", "-journal", "-lock")

_PATIENCE = 30.0
_CAUSES = {
    sqlite3.SQLITE_NOTADB: "is not an asyncperp archive: it is not an SQLite file",
    sqlite3.SQLITE_FULL: "cannot grow: the disk is full. Free some space and sync again",
    sqlite3.SQLITE_IOERR: "cannot be read or written: is the disk full, or over its quota?",
    sqlite3.SQLITE_CORRUPT: "is damaged",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened: check the permissions of it and its folder",
    sqlite3.SQLITE_READONLY: "is read-only, or needs a sync to recover from a crash",
}


def locate(path: PathLike) -> Path:
    """Unlike pathlib's methods, these do not raise for an unknown `~user` or a loop of links."""
    return Path(os.path.realpath(os.path.expanduser(path)))


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            raise ArchiveBusyError(f"{path} is locked by another program") from error
        raise ArchiveError(f"{path} {_CAUSES.get(code, f'cannot be used: {error}')}") from error


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.exists():
        raise ArchiveError(f"there is no archive at {path}: a sync creates one")
    _refuse_foreign(path)
    with explained(path), closing(_connect(path, "mode=ro")) as connection:
        if not _is_archive(connection, path):
            raise ArchiveError(f"{path} is empty: a sync makes it an archive")
        yield connection


@contextmanager
def writing(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.parent.is_dir():
        raise ArchiveError(f"the folder {path.parent} does not exist")
    _refuse_foreign(path)
    with explained(path), closing(_connect(path, "mode=rwc")) as connection:
        _is_archive(connection, path)  # before a lock file is left beside a stranger's file
        with _sole_writer(path):
            if not _is_archive(connection, path):
                _create(connection)
            connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
            try:
                yield connection
            finally:
                # At rest it is one file, which can be copied, and read without creating others.
                # A reader or a full disk prevents that until the next sync, and harms nothing.
                with suppress(sqlite3.Error):
                    connection.executescript(
                        "PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE"
                    )


def _connect(path: Path, options: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.as_uri()}?{options}", uri=True, timeout=_PATIENCE)


def _refuse_foreign(path: Path) -> None:
    """Looks without touching: an ordinary open may add files beside another program's database."""
    if path.exists() and not path.is_file():
        raise ArchiveError(f"{path} is not an asyncperp archive: it is not a file")
    if path.exists() and path.stat().st_size == 1:  # SQLite would take it for empty
        raise ArchiveError(f"{path} {_CAUSES[sqlite3.SQLITE_NOTADB]}")
    # This view ignores the journal, so an error proves nothing. The ordinary open will tell.
    with suppress(sqlite3.Error), closing(_connect(path, "mode=ro&immutable=1")) as connection:
        _is_archive(connection, path)


def _is_archive(connection: sqlite3.Connection, path: Path) -> bool:
    """False for a blank database. Anything that this release cannot use is an error."""
    application, version, objects = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (application or version or objects):
        return False
    if application != APPLICATION_ID:
        raise ArchiveError(f"{path} is not an asyncperp archive: it is another SQLite database")
    if version > VERSION:
        raise ArchiveError(
            f"{path} has format version {version}, which is newer than this release's {VERSION}: "
            "upgrade asyncperp"
        )
    return True


def _create(connection: sqlite3.Connection) -> None:
    sources = dict.fromkeys(
        [files(__package__) / "schema.sql", *(v.schema for v in VENUES.values())]
    )
    schema = "".join(source.read_text(encoding="utf-8") for source in sources)
    connection.executescript(
        f"BEGIN; {schema} PRAGMA application_id = {APPLICATION_ID}; "
        f"PRAGMA user_version = {VERSION}; COMMIT"
    )


@contextmanager
def _sole_writer(path: Path) -> Iterator[None]:
    """SQLite's lock on an empty file: it works everywhere, and ends with its process.

    The file stays, because deleting it would let two later syncs lock two different files.
    """
    with closing(sqlite3.connect(f"{path}-lock", timeout=0)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise ArchiveBusyError(f"another sync is already writing to {path}") from None
        yield
