"""An export: checking what is asked for, and replacing its target in one step."""

import os
import secrets
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from asyncperp._values import arguments as check
from asyncperp._venues.registry import venue_named
from asyncperp.archive._database import SIDE_FILES, PathLike, locate, reading
from asyncperp.archive._errors import ArchiveError
from asyncperp.archive._formats import FORMATS
from asyncperp.archive._selection import Selection
from asyncperp.archive._spans import When, bounds
from asyncperp.archive._store import Store

_SUFFIXES = {".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet", ".csv": "csv"}
_FOREIGN_SUFFIXES = (".json", ".tsv", ".xls", ".xlsx", ".gz", ".zip", ".zst", ".xz", ".bz2")


def export(
    path: PathLike,
    venue: str,
    kind: str,
    to: PathLike | BinaryIO,
    *,
    format: str | None = None,
    account: str | None = None,
    contracts: str | Iterable[str] | None = None,
    since: When | None = None,
    until: When | None = None,
    raw: bool = False,
) -> int:
    """Streams rows, oldest first, to a file or a binary stream, and returns how many.

    `format` is csv, excel-csv, jsonl or parquet. It defaults to the file's suffix, and else to
    csv. `raw` adds a column with the venue's JSON. Each gap in the range gives a `HistoryWarning`.
    """
    source, named = locate(path), venue_named(venue)
    wanted, (first, last) = named.kind(kind), bounds(since, until)
    sink = _replacing(to, source) if isinstance(to, str | os.PathLike) else nullcontext(to)
    write = FORMATS[check.choice("format", format or _implied_format(to), FORMATS)]
    with reading(source) as connection:
        store = Store(connection)
        accounts = store.accounts(named)
        check.require(accounts, f"{source} holds nothing from {named.name}")
        selection = Selection(
            store=store,
            venue=named,
            kind=wanted,
            accounts=accounts if account is None else [check.choice("account", account, accounts)],
            contracts=named.contracts(contracts),
            since=first,
            until=last,
            raw=raw,
        )
        for gap in (*selection.gaps(), *selection.dropped_fills()):
            warnings.warn(gap, stacklevel=2)
        with sink as stream:
            return write(selection, stream)


def _implied_format(to: PathLike | BinaryIO) -> str:
    suffix = Path(to).suffix.lower() if isinstance(to, str | os.PathLike) else ""
    check.require(
        suffix not in _FOREIGN_SUFFIXES,
        f"there is no {suffix} format: choose one of {', '.join(FORMATS)}",
    )
    return _SUFFIXES.get(suffix, "csv")


@contextmanager
def _replacing(to: PathLike, archive: Path) -> Iterator[BinaryIO]:
    given, target = Path(os.path.expanduser(to)), locate(to)
    check.require(
        os.path.basename(to) and not target.is_dir(), f"{os.fspath(to)!r} is not a file's name"
    )
    is_side_file = any(target == Path(f"{archive}{suffix}") for suffix in SIDE_FILES)
    check.require(
        not (is_side_file or (target.exists() and target.samefile(archive))),
        f"{to} is the archive itself: export to another file",
    )
    try:
        # A pipe or a device must be written to, not replaced.
        with given.open("wb") if given.exists() and not given.is_file() else _draft(target) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ArchiveError(f"cannot write {to}: {error.strerror or error}") from error


@contextmanager
def _draft(target: Path) -> Iterator[BinaryIO]:
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
