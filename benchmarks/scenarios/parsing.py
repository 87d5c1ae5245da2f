"""The same reply bytes, turned into each library's models."""

import json
import time
from collections.abc import Callable
from decimal import Decimal
from statistics import median
from typing import Any

from asyncperp._values.json import loads
from asyncperp._values.structure import structure
from asyncperp.htx.v5 import Fill, Order
from benchmarks.report import Result
from benchmarks.rivals import SYMBOL, connect_ccxt
from benchmarks.venue import running_venue

_ROWS, _PAGE = 3000, 100
_REPEATS = 25
_LEAST_SPEEDUP = 2


async def run() -> list[Result]:
    with running_venue() as venue:
        login = venue.open(fills=2 * _ROWS)
        fills, orders = venue.held(login, "fills")[:_ROWS], venue.held(login, "orders")[:_ROWS]
        async with connect_ccxt(login) as exchange:
            market = exchange.market(SYMBOL)

            def through(parse: Callable[..., list[Any]]) -> Callable[[bytes], list[Any]]:
                return lambda body: parse(exchange.parse_json(body.decode())["data"], market)

            return [
                _compare("fills", fills, list[Fill], "trade_fee", through(exchange.parse_trades)),
                _compare("orders", orders, list[Order], "fee", through(exchange.parse_orders)),
            ]


def _compare(
    kind: str,
    rows: list[dict[str, Any]],
    shape: type[list[Any]],
    amount: str,
    rival: Callable[[bytes], list[Any]],
) -> Result:
    def ours(body: bytes) -> list[Any]:
        return structure(loads(body)["data"], shape)

    pages = [
        json.dumps({"code": 200, "data": rows[at : at + _PAGE]}, separators=(",", ":")).encode()
        for at in range(0, len(rows), _PAGE)
    ]
    # No float equals a decimal such as 0.0123, so equality shows exactness.
    amounts = [getattr(model, amount) for page in pages for model in ours(page)]
    exact = amounts == [Decimal(row[amount]) for row in rows]
    # In turns, so that a change in the machine's speed falls on both.
    turns = [(_rate(ours, pages), _rate(rival, pages)) for _ in range(_REPEATS)]
    our_rate, their_rate = map(median, zip(*turns, strict=True))
    ratio = median(our / their for our, their in turns)
    return Result(
        f"bytes to models, {kind}",
        f"{our_rate:,.0f} rows/s, {'exact' if exact else 'not exact'}; "
        f"ccxt {their_rate:,.0f} rows/s",
        f"at least {_LEAST_SPEEDUP}x ccxt's rate, with exact decimals",
        f"{ratio:.2f}x",
        exact and ratio >= _LEAST_SPEEDUP,
    )


def _rate(parse: Callable[[bytes], list[Any]], pages: list[bytes]) -> float:
    started = time.process_time()
    rows = sum(len(parse(page)) for page in pages)
    return rows / (time.process_time() - started)
