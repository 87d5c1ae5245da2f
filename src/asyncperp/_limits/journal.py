"""Books that processes share through a file, with no lock.

A process appends an entry, and then applies every entry up to its own to its copy of the books.
The kernel puts appends in one order, so all copies agree. Nobody ever waits for anybody, so a
process may be stopped or killed at any instruction.

Each line has a checksum, and one that fails it is skipped by all. A line is one of:

    S  the whole books. It counts only as the first line.
    E  an entry.
    M  "moved": the books go on in the file that it names, and later lines here are void. It counts
       only at the place that it states, which shows that its writer had missed no entry.
"""

import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, Protocol, TypeVar
from zlib import crc32

import msgspec

from asyncperp._limits import folder

# It bounds what a process that was idle has to read before its next call.
_LONGEST = 16 * 1024
_LARGEST_READ = 64 * 1024 * 1024
_TRIES = 100
_RETRY_AFTER = 10.0

_log = logging.getLogger("asyncperp")
_encode = msgspec.json.Encoder().encode


class Books(Protocol):
    now: float
    """The time of the latest entry."""

    def apply(self, entry: Any) -> Any: ...


B = TypeVar("B", bound=Books)


class Journal(Generic[B]):
    """Books that this process keeps alone."""

    def __init__(self, kind: type[B], entries: object, name: str) -> None:
        self.known = kind()
        """The books as they were last read or written."""

    def read(self) -> B:
        return self.known

    def write(self, entry: object) -> Any:
        return self.known.apply(entry)

    def close(self) -> None:
        """Lets go of what is open. It can still be used."""


class SharedJournal(Journal[B]):
    """While the file cannot be used, it goes on alone from what it last knew."""

    warned = False

    def __init__(self, kind: type[B], entries: object, name: str) -> None:
        super().__init__(kind, entries, name)
        self._kind, self._name = kind, name
        self._decode = msgspec.json.Decoder(entries).decode
        self._file, self._path = -1, ""
        self._offset = self._full_at = 0
        self._alone_until = 0.0

    def read(self) -> B:
        self._if_possible(self._catch_up)
        return self.known

    def write(self, entry: object) -> Any:
        self._if_possible(self._append, _line(b"E", entry))
        return self.known.apply(entry)

    def close(self) -> None:
        file, self._file = self._file, -1
        if file >= 0:
            with suppress(OSError):
                os.close(file)

    def _if_possible(self, step: Callable[..., bool], *arguments: bytes) -> None:
        if self._file < 0 and time.monotonic() < self._alone_until:
            return
        known = self.known
        try:
            for _ in range(_TRIES):
                if step(*arguments):
                    return
            raise OSError(f"{self._path} keeps changing")
        except OSError as error:
            self.close()
            self.known, self._alone_until = known, time.monotonic() + _RETRY_AFTER
            if not SharedJournal.warned:
                SharedJournal.warned = True
                _log.warning(
                    "Rate limits are counted for this process alone, since it cannot share them "
                    "(%s). Set %s to a folder of your own, use a RedisLimiter, or accept this "
                    "with Limiter(shared=False).",
                    error,
                    folder.OVERRIDE,
                )
        except BaseException:  # such as Ctrl-C: this copy is in doubt, so read the file anew
            self.close()
            raise

    def _append(self, line: bytes) -> bool:
        """Like the other steps, it returns false if it must be tried again."""
        if not self._catch_up():
            return False
        if self._offset > self._full_at and not self._move(self.known):
            return False
        start = self._put(line)
        if start == self._offset or self._replay(start + 1):  # our newline ends a torn line
            self._offset = start + len(line)
            return True
        return False

    def _catch_up(self) -> bool:
        if self._file < 0:
            self._open()
        status = os.fstat(self._file)
        if status.st_size > _LARGEST_READ:
            self._unlink()
        elif status.st_size >= self._offset:
            # A deleted file is read to its end too, since we may be the one to write it anew.
            if status.st_size > self._offset and not self._replay(status.st_size):
                return False
            if status.st_nlink:
                if self.known.now <= time.monotonic() + 1:
                    return True
                self._move(self._kind())  # they were kept by another clock, as before a reboot
        self.close()
        return False

    def _open(self) -> None:
        self._path = folder.path_for(self._name)
        flags = os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_NOFOLLOW
        self._file = os.open(self._path, flags, 0o600)
        if not os.fstat(self._file).st_size:  # if it was deleted, what we know is still true
            self._put(_line(b"S", self.known))
        self.known, self._offset, self._full_at = self._kind(), 0, _LONGEST

    def _put(self, line: bytes) -> int:
        """Returns where the line begins."""
        if os.write(self._file, line) < len(line):
            raise OSError(f"no room for {self._path}")
        return os.lseek(self._file, 0, os.SEEK_CUR) - len(line)

    def _replay(self, end: int) -> bool:
        """Applies the whole lines before `end`. If the books have moved, it closes the file."""
        if end < self._offset:  # someone has emptied it
            self.close()
            return False
        for line in os.pread(self._file, end - self._offset, self._offset).split(b"\n")[:-1]:
            start, self._offset = self._offset - 1, self._offset + len(line) + 1
            if not line or line[:8] != b"%08x" % crc32(line[8:]):
                continue
            kind, body = line[8:9], line[9:]
            try:
                if kind == b"E":
                    self.known.apply(self._decode(body))
                elif kind == b"S" and start == 0:
                    self.known = msgspec.json.decode(body, type=self._kind)
                    self._full_at = _LONGEST + 2 * len(line)
                elif kind == b"M":
                    place, tag = msgspec.json.decode(body, type=tuple[int, str])
                    if place == start:
                        self._follow(tag)
                        return False
            except msgspec.DecodeError:
                continue
        return True

    def _move(self, books: B) -> bool:
        """Tries to go on in a new, short file. Returns whether this one is still in use."""
        tag, place = os.urandom(8).hex(), self._offset
        successor = f"{self._path}.{tag}"
        try:
            with open(successor, "xb", opener=_for_this_user) as file:
                file.write(_line(b"S", books))
            line = _line(b"M", (place, tag))
            start = self._put(line)
            return self._replay(start + len(line))
        finally:
            with suppress(FileNotFoundError):
                os.unlink(successor)

    def _follow(self, tag: str) -> None:
        """Whoever comes first puts the successor in place. It can be renamed only once."""
        try:
            os.rename(f"{self._path}.{tag}", self._path)
        except FileNotFoundError:
            self._unlink()  # if this file is still in place, its successor is lost
        self.close()

    def _unlink(self) -> None:
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._file), os.stat(self._path)):
                os.unlink(self._path)


def _line(kind: bytes, value: object) -> bytes:
    body = kind + _encode(value)
    return b"\n%08x%b\n" % (crc32(body), body)


def _for_this_user(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
