"""What a sync writes before its first fetch and after its last."""

from collections.abc import Iterable
from datetime import datetime

from asyncperp._values.times import ticks
from asyncperp.archive._store import Store
from asyncperp.archive._stream import OF_KIND, WHOLE_ACCOUNT, Stream

_PATIENCE_MS = 3000


def retract_future(store: Store, streams: Iterable[Stream], now: datetime) -> None:
    """Mends coverage that lies ahead of the venue's time, as 0.1.0 wrote under a fast clock.

    How far that sync really got is unknown, so the span is cut back to its newest row.
    """
    with store.connection as connection:
        for stream in streams:
            connection.execute(
                f"""
                UPDATE coverage SET end_at = (
                    SELECT coalesce(max(created_at), 0) FROM {stream.table} r
                    WHERE r.account_id = coverage.account_id AND created_at <= ?
                    AND coverage.contract IN (r.contract, ?)
                ) WHERE {OF_KIND} AND end_at > ?
                """,
                (ticks(now), WHOLE_ACCOUNT, *stream.owner, ticks(now)),
            )
        connection.execute("DELETE FROM coverage WHERE end_at <= start_at")


def note_begun(store: Store, streams: Iterable[Stream], end: datetime) -> None:
    """Coverage alone cannot tell a sync that stopped short from one that was asked for less."""
    with store.connection as connection:
        connection.executemany(
            "REPLACE INTO unfinished (venue, account_id, kind, contract, end_at) "
            "VALUES (?, ?, ?, ?, ?)",
            [(*s.scope, ticks(max(end, store.unfinished(s) or end))) for s in streams],
        )


def note_finished(store: Store, streams: Iterable[Stream], end: datetime) -> None:
    with store.connection as connection:
        connection.executemany(
            f"DELETE FROM unfinished WHERE {OF_KIND} AND contract = coalesce(?, contract) "
            "AND end_at <= ?",
            [(*stream.owner, stream.contract, ticks(end)) for stream in streams],
        )


def make_whole(store: Store) -> bool:
    """Moves the log into the file. False if a reader's open transaction keeps some of it out."""
    store.connection.execute(f"PRAGMA busy_timeout = {_PATIENCE_MS}")
    [(_, logged, moved)] = store.connection.execute("PRAGMA wal_checkpoint(FULL)")
    return bool(logged == moved)
