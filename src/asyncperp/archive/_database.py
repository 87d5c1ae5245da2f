"""Opening the file: its identity, its version, its one writer, and SQLite's errors."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from asyncperp.archive._errors import ArchiveBusyError, ArchiveError
from asyncperp.archive._migration import APPLICATION_ID, migrate
from asyncperp.archive._schema import VERSION, alterations

PathLike: TypeAlias = str | os.PathLike[str]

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


def is_database(path: Path) -> bool:
    """SQLite does the looking: to close a file by other means would drop this process's locks."""
    if path.is_file():
        with suppress(sqlite3.Error), closing(_connect(path, "mode=ro&immutable=1")) as connection:
            return bool(connection.execute("PRAGMA page_count").fetchone()[0])
    return False


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = _code(error)
        if code == sqlite3.SQLITE_BUSY:
            raise ArchiveBusyError(f"{path} is locked by another program") from error
        raise ArchiveError(f"{path} {_CAUSES.get(code, f'cannot be used: {error}')}") from error


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """An archive of any format so far, which is left in that format."""
    if not path.exists():
        raise ArchiveError(f"there is no archive at {path}: a sync creates one")
    _refuse_foreign(path)
    try:
        with explained(path), closing(_open_to_read(path)) as connection:
            with connection:
                connection.execute("BEGIN")  # an upgrade may commit between the two looks
                version = _intact_version(connection, path)
            if not version:
                raise ArchiveError(f"{path} is empty: a sync makes it an archive")
            yield connection
    finally:
        if os.path.exists(f"{path}-wal"):  # perhaps this reader kept a sync from tidying up
            with (
                suppress(sqlite3.Error, ArchiveError),
                closing(_connect(path, "mode=rw")) as tidier,
            ):
                if _version(tidier, path):
                    _lay_to_rest(tidier)


@contextmanager
def writing(path: Path) -> Iterator[sqlite3.Connection]:
    """An archive of the present format, created or upgraded if need be."""
    if not path.parent.is_dir():
        raise ArchiveError(f"the folder {path.parent} does not exist")
    _refuse_foreign(path)
    with explained(path), closing(_connect(path, "mode=rwc")) as connection:
        _version(connection, path)  # before a lock file is left beside a stranger's file
        with _sole_writer(path):
            version = _intact_version(connection, path)
            connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
            try:
                if version < VERSION:
                    migrate(connection, version)
                yield connection
            finally:
                _lay_to_rest(connection)


def _lay_to_rest(connection: sqlite3.Connection) -> None:
    """Moves the log into the file, so that a copy is whole, and then does away with the log.

    Another connection prevents the second step, which is then left to whoever closes last.
    """
    connection.execute("PRAGMA busy_timeout = 0")
    for step in ("wal_checkpoint(TRUNCATE)", "journal_mode = DELETE"):
        with suppress(sqlite3.Error):
            connection.execute(f"PRAGMA {step}").fetchall()


def _open_to_read(path: Path) -> sqlite3.Connection:
    connection = _connect(path, "mode=ro")
    try:
        connection.execute("PRAGMA user_version").fetchall()
    except sqlite3.Error as error:
        connection.close()
        # A file that was left in WAL mode wants side files, which a read-only folder refuses.
        logs = (Path(f"{path}{suffix}") for suffix in ("-wal", "-journal"))
        is_whole = not any(log.exists() and log.stat().st_size for log in logs)
        if is_whole and _code(error) in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            return _connect(path, "mode=ro&immutable=1")
        raise
    return connection


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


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
        _version(connection, path)


def _version(connection: sqlite3.Connection, path: Path) -> int:
    """0 for a blank database. Anything that this release cannot use is an error."""
    application, version, objects = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (application or version or objects):
        return 0
    if application != APPLICATION_ID or version < 1:
        raise ArchiveError(f"{path} is not an asyncperp archive: it is another SQLite database")
    if version > VERSION:
        raise ArchiveError(
            f"{path} has format version {version}, which is newer than this release's {VERSION}: "
            "upgrade asyncperp"
        )
    return int(version)


def _intact_version(connection: sqlite3.Connection, path: Path) -> int:
    version = _version(connection, path)
    if problem := next(alterations(connection, version), None):
        raise ArchiveError(f"{path} has been altered: {problem}. Undo that, or restore a backup")
    return version


@contextmanager
def _sole_writer(path: Path) -> Iterator[None]:
    """SQLite's lock on an empty file: it works everywhere, and ends with its process.

    The file stays, because deleting it would let two later syncs lock two different files.
    """
    name = f"{path}-lock"
    with ExitStack() as held:
        try:
            lock = held.enter_context(closing(sqlite3.connect(name, timeout=0)))
            # SQLite takes no lock on a file that it cannot write, and says so only at a write.
            lock.executescript(
                "PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE; PRAGMA user_version = 1"
            )
        except sqlite3.Error as error:
            if _code(error) == sqlite3.SQLITE_BUSY:
                raise ArchiveBusyError(f"another sync is already writing to {path}") from None
            raise ArchiveError(
                f"cannot lock {name} ({error}). Make it and its folder writable, "
                "or delete it while no sync runs"
            ) from error
        yield
