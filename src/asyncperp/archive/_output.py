"""Where output goes: a file that is replaced in one step, or the caller's stream."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from asyncperp._values import arguments as check
from asyncperp.archive._database import SIDE_FILES, PathLike, is_database, locate
from asyncperp.archive._errors import ArchiveError


def suffix_of(to: PathLike | BinaryIO) -> str:
    return Path(to).suffix.lower() if isinstance(to, str | os.PathLike) else ""


def output(
    to: PathLike | BinaryIO, archive: Path | None = None
) -> AbstractContextManager[BinaryIO]:
    """If the block fails, a file is left as it was. No archive is ever written over."""
    return _replacing(to, archive) if isinstance(to, str | os.PathLike) else nullcontext(to)


@contextmanager
def _replacing(to: PathLike, archive: Path | None) -> Iterator[BinaryIO]:
    given, target = Path(os.path.expanduser(to)), locate(to)
    check.require(
        os.path.basename(to) and not target.is_dir(), f"{os.fspath(to)!r} is not a file's name"
    )
    check.require(
        not (archive and _is_part_of(archive, target)),
        f"{to} is the archive itself: export to another file",
    )
    check.require(
        not is_database(target), f"{to} is an archive or another database: write to another file"
    )
    try:
        # A pipe or a device must be written to, not replaced.
        with given.open("wb") if given.exists() and not given.is_file() else _draft(target) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ArchiveError(f"cannot write {to}: {error.strerror or error}") from error


def _is_part_of(archive: Path, target: Path) -> bool:
    is_side_file = any(target == Path(f"{archive}{suffix}") for suffix in SIDE_FILES)
    return is_side_file or (target.exists() and archive.exists() and target.samefile(archive))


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
