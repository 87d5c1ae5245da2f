"""The latest value of each position, or of each balance.

When it is unclear which of two values is the newer, the one that is held stays and REST is asked
again. So a value can be late, but does not go back.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Generic

import attrs
from attrs import Factory, define, evolve

from asyncperp._streams.account.source import H, Stamped
from asyncperp._streams.protocol import UNREADABLE
from asyncperp.unified import Balance, Position

# A read that begins this soon after a push may still show the state before it.
_RACE = timedelta(seconds=0.2)
# The longest that a push or a row is taken to be under way.
_LONGEST_DELAY = timedelta(minutes=2)
_CLOSED: dict[str, Any] = {
    "volume": Decimal(0),
    "raw": {},
    **dict.fromkeys(("entry_price", "unrealized", "liquidation_price")),
}


class UnreadHoldingsError(ValueError):
    """Such a push comes on every connection, so a new one cannot mend it. REST can."""


@contextmanager
def reading_holdings() -> Iterator[None]:
    try:
        yield
    except UNREADABLE as error:
        raise UnreadHoldingsError(f"{type(error).__name__}: {error}") from None


def key_of(record: Position | Balance) -> Hashable:
    if isinstance(record, Balance):
        return record.currency
    return record.contract, record.position_side, record.margin_mode


@define
class Holdings(Generic[H]):
    _emit: Callable[[H], None]
    _read_again: Callable[[], None]
    _view: dict[Hashable, H] = Factory(dict)
    _told: dict[Hashable, H] = Factory(dict)
    _pushed: dict[Hashable, tuple[Stamped[H], datetime]] = Factory(dict)
    _stirred: dict[Hashable, datetime] = Factory(dict)
    _read_at: datetime | None = None

    @property
    def view(self) -> list[H]:
        return list(self._view.values())

    def push(self, push: Stamped[H], now: datetime) -> None:
        key = key_of(push.record)
        if push.at and key in self._pushed and self._pushed[key][0] == push:
            return
        newer, same = self._is_newer(key, push, now), _agrees(push, self._told.get(key))
        self._stirred[key] = now
        if newer:
            self._pushed[key] = push, now
        if newer and not same:
            self._set(key, push.record, partial=push.partial)
        if not same and (push.partial or not newer):
            self._read_again()

    def read(self, rows: Sequence[Stamped[H]], began: datetime, now: datetime) -> None:
        """Takes a whole listing. One read must end before the next begins."""
        listed = {key_of(row.record): row for row in rows if not _closed(row.record)}
        for key in list(self._told | listed):
            row, held = listed.get(key), self._told.get(key)
            if self._is_overtaken(key, row, began):
                self._read_again()
                continue
            if row and row.record != held:
                self._set(key, row.record)
            elif not row and isinstance(held, Position):
                self._set(key, evolve(held, **_CLOSED))
            else:
                continue
            if self._read_at:
                self._stirred[key] = now
        self._read_at = max([now, *(row.at for row in rows if row.at)])

    def _is_newer(self, key: Hashable, push: Stamped[H], now: datetime) -> bool:
        if push.at is None:
            return key not in self._stirred or now - self._stirred[key] > _LONGEST_DELAY
        if self._read_at and push.at <= self._read_at:
            return False
        last = self._pushed[key][0] if key in self._pushed else None
        return not (last and last.at) or (push.at, push.version) > (last.at, last.version)

    def _is_overtaken(self, key: Hashable, row: Stamped[H] | None, began: datetime) -> bool:
        if key not in self._pushed:
            return False
        push, heard = self._pushed[key]
        older = bool(row and row.at and push.at and row.at < push.at)
        raced = began - heard <= (_LONGEST_DELAY if older else _RACE)
        return raced and not _agrees(push, row.record if row else None)

    def _set(self, key: Hashable, record: H, *, partial: bool = False) -> None:
        if _closed(record):
            del self._view[key], self._told[key]
        else:
            held = self._view.get(key) if partial else None
            self._told[key] = record
            self._view[key] = evolve(held, **_said(record), raw=record.raw) if held else record
        self._emit(record)


def _closed(record: Position | Balance) -> bool:
    return isinstance(record, Position) and not record.volume


def _said(record: Position | Balance) -> dict[str, Any]:
    fields = attrs.asdict(record, recurse=False, filter=attrs.filters.exclude("raw"))
    return {name: value for name, value in fields.items() if value is not None}


def _agrees(push: Stamped[H], held: H | None) -> bool:
    if held is None:
        return _closed(push.record)
    if push.partial:
        return _said(push.record).items() <= _said(held).items()
    return push.record == held
