"""A test's handle on one contract's public market."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Literal

from ._arguments import (
    Amount,
    Moment,
    check_choice,
    check_count,
    to_decimal,
    to_milliseconds,
    to_positive,
)
from ._candles import Candle, Period
from ._records import OPPOSITE, Contract
from ._tape import LEVELS, Depth, Levels, Tape, Trade, bare

_Volumes = Mapping[Amount, int] | Iterable[tuple[Amount, int]]


class Listing:
    """Made by `Simulator.market`. Times in its records are epoch milliseconds."""

    def __init__(self, tape: Tape, react: Callable[[Contract], None]) -> None:
        self._tape = tape
        self._react = react

    def __repr__(self) -> str:
        return f"<Listing {self._tape.contract.coin} at {self.price}>"

    def set_book(self, bids: _Volumes = (), asks: _Volumes = ()) -> None:
        """Replace the whole book, as one new version."""
        held = self._tape.depth
        self.update_book(
            [*((price, 0) for price, _ in held.bids), *_volumes(bids).items()],
            [*((price, 0) for price, _ in held.asks), *_volumes(asks).items()],
        )

    def update_book(self, bids: _Volumes = (), asks: _Volumes = ()) -> None:
        """Set the volumes at some prices, as one new version. A volume of 0 deletes a level."""
        sides = self._tape.changed(-1, _volumes(bids)), self._tape.changed(1, _volumes(asks))
        if _is_crossed(*sides):
            raise ValueError(f"a bid at {sides[0][0][0]} would cross an ask at {sides[1][0][0]}")
        self._tape.set_depth(*sides)

    def trade(
        self, *volumes: int, price: Amount | None = None, side: Literal["buy", "sell"] | None = None
    ) -> None:
        """Print one match, with a trade for each volume. A new price acts as in `set_price`."""
        contract = self._tape.contract
        to = contract.price if price is None else to_positive("price", price)
        taker = check_choice("side", side or ("sell" if to < contract.price else "buy"), OPPOSITE)
        self._tape.trade(to, taker, tuple(check_count("volume", v, 1) for v in volumes or (1,)))
        self._react(contract)

    def stir(self, steps: int = 1, *, trades: float = 0.0, moves: float = 0.0) -> None:
        """Change the book at random, one version a step.

        A share `trades` of the steps also print a trade, and a share `moves` are instead a trade
        that moves the price by a few ticks.
        """
        for name, share in (("trades", trades), ("moves", moves)):
            if not 0 <= share <= 1:
                raise ValueError(f"{name} must be between 0 and 1, not {share!r}")
        tape, rng = self._tape, self._tape.rng
        for _ in range(check_count("steps", steps)):
            if rng.random() < moves:
                price = tape.rung(rng.choice((-1, 1)), rng.randint(1, 5))
                self.trade(rng.randint(1, 50), price=price if price > 0 else tape.rung(1, 1))
                continue
            bids, asks = self._stirred(-1), self._stirred(1)
            if _is_crossed(bids, asks):  # the test's own book lies away from the price
                bids, asks = tape.depth.bids, tape.depth.asks
            tape.set_depth(bids, asks)
            if rng.random() < trades:
                self.trade(rng.randint(1, 50), side="buy" if rng.random() < 0.5 else "sell")

    def set_mark(self, price: Amount) -> None:
        """Part the mark price from the last price, until that next moves."""
        self._tape.set_mark(to_positive("price", price))

    def set_funding_rate(self, rate: Amount) -> None:
        """The rate of the coming payment, and of those after it."""
        self._tape.set_funding_rate(to_decimal("rate", rate))

    def set_listed_at(self, moment: Moment) -> None:
        """Let candles and funding begin then, and not in January 2022."""
        self._tape.listed_at = to_milliseconds("moment", moment)

    @property
    def price(self) -> Decimal:
        return self._tape.contract.price

    @property
    def mark(self) -> Decimal:
        return self._tape.marks.price

    @property
    def books(self) -> Sequence[Depth]:
        """The books that the venue has held, oldest first. The last is the present one."""
        return self._tape.books

    @property
    def trades(self) -> Sequence[Trade]:
        """The trades that the test has caused, oldest first."""
        return self._tape.trades

    def candles(
        self,
        minutes: int,
        start: Moment,
        end: Moment,
        *,
        price: Literal["last", "mark"] = "last",
        utc_offset: int = 0,
    ) -> list[Candle]:
        """Those that open from `start` to just before `end`. HTX's days have `utc_offset=8`."""
        tape, period = self._tape, Period(check_count("minutes", minutes, 1), utc_offset)
        series = (
            tape.last if check_choice("price", price, ("last", "mark")) == "last" else tape.marks
        )
        return [series.at(period, at) for at in tape.openings(period, *_span(start, end))][::-1]

    def fundings(self, start: Moment, end: Moment) -> list[tuple[int, Decimal]]:
        """The time and rate of each payment from `start` to just before `end`."""
        return [(paid.created, paid.rate) for paid in self._tape.fundings(*_span(start, end))]

    def _stirred(self, sign: int) -> Levels:
        tape, rng = self._tape, self._tape.rng
        price = tape.rung(sign, 1 + int(rng.random() ** 3 * LEVELS))  # mostly near the top
        volume = 0 if rng.random() < 0.15 else rng.randint(1, 5000)
        return tape.changed(sign, {price: volume} if price > 0 else {})


def _volumes(given: _Volumes) -> dict[Decimal, int]:
    return {
        bare(to_positive("price", price)): check_count("volume", volume)
        for price, volume in dict(given).items()
    }


def _is_crossed(bids: Levels, asks: Levels) -> bool:
    return bool(bids and asks and bids[0][0] >= asks[0][0])


def _span(start: Moment, end: Moment) -> tuple[int, int]:
    return to_milliseconds("start", start), to_milliseconds("end", end) - 1
