"""Where the processes of one user keep their books.

A shell, cron and a service each have their own HOME, TMPDIR and XDG_RUNTIME_DIR, so the place
depends on none of those.
"""

import functools
import hashlib
import os
import stat
import sys
import time
from contextlib import suppress

OVERRIDE = "ASYNCPERP_LIMITS_DIR"
# Memory comes first: it never waits for a disk, and systemd's PrivateTmp does not hide it.
_PARENTS = ("/dev/shm", "/tmp")
# Processes agree by applying the same rules to the same entries. Count up if entries change form.
_SUFFIX = ".books1"
_UNUSED_FOR = 7 * 86400


def path_for(name: str) -> str:
    """The file for a set of books, in a folder that exists. Raises `OSError` if there is none."""
    digest = hashlib.sha256(f"{_boot()} {name}".encode(errors="replace")).hexdigest()[:32]
    return os.path.join(_folder(), digest + _SUFFIX)


def _folder() -> str:
    if sys.platform == "win32":
        raise OSError("Windows does not append to a file atomically")
    if chosen := os.environ.get(OVERRIDE):
        os.makedirs(chosen, 0o700, exist_ok=True)
        return _private(os.path.realpath(chosen))
    problems = []
    for parent in _PARENTS:
        folder = os.path.join(parent, f"asyncperp-{os.geteuid()}")
        try:
            with suppress(FileExistsError):
                os.mkdir(folder, 0o700)
            return _private(folder)
        except OSError as error:
            problems.append(str(error))
    raise OSError("; ".join(problems))


def _private(folder: str) -> str:
    """Anyone can make a folder of our name, and could then ban us or spend our permits."""
    found = os.lstat(folder)
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o022:
        raise OSError(f"{folder} is not a folder that only this user can write to")
    _sweep(folder)
    return folder


@functools.cache
def _sweep(folder: str) -> None:
    """Once in a process, removes the books that nobody has written to for a week."""
    for name in os.listdir(folder):
        with suppress(OSError):
            path = os.path.join(folder, name)
            if _SUFFIX in name and time.time() - os.lstat(path).st_mtime > _UNUSED_FOR:
                os.unlink(path)


@functools.cache
def _boot() -> str:
    """Times are on the monotonic clock, which means nothing to the next boot."""
    with suppress(OSError), open("/proc/sys/kernel/random/boot_id") as file:
        return file.read()
    return ""
