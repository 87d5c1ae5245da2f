"""For a pipe or a file: a line for each change."""

from datetime import UTC, datetime

from asyncperp.cli._watch.board import Source
from asyncperp.cli._watch.words import plain
from asyncperp.unified import Balance, Book, Fill, Gap, Live, Order, Position, Stale

_FIELDS: dict[type, tuple[str, ...]] = {
    Order: ("order_id", "state", "side", "type", "price", "volume", "filled"),
    Fill: ("order_id", "side", "price", "volume", "created_at"),
    Position: ("position_side", "volume", "entry_price", "unrealized"),
    Balance: ("currency", "equity", "available"),
    Gap: ("kind", "order_id", "start", "end"),
}


class Lines:
    def __init__(self) -> None:
        self._top = ""

    def write(self, source: Source, event: object) -> None:
        line = _describe(source, event)
        if source == "book":
            if line == self._top:  # only deeper levels changed
                return
            self._top = line
        print(_word(datetime.now(UTC)), line, flush=True)


def _describe(source: Source, event: object) -> str:
    match event:
        case Stale():
            return f"STALE {source}: {plain(event.reason)}"
        case Live():
            return f"LIVE {source}"
        case Book():
            values: dict[str, object] = {}
            for side, levels in (("bid", event.bids), ("ask", event.asks)):
                values[side], values[f"{side}_volume"] = levels[0] if levels else (None, None)
        case _:
            values = {name: getattr(event, name) for name in _FIELDS[type(event)]}
    pairs = (f"{name}={_word(value)}" for name, value in values.items())
    return " ".join((type(event).__name__.lower(), *pairs))


def _word(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return plain(value)
