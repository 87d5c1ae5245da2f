"""The reconciliation alone, against a model venue whose pushes and rows misbehave."""

import heapq
import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal, localcontext
from itertools import count

import pytest
from attrs import evolve

from asyncperp._streams.account.holdings import Holdings
from asyncperp._streams.account.ledger import PATIENCE, Ledger
from asyncperp._streams.account.source import PushedFill, Report, Stamped
from asyncperp.unified import Balance, Fill, Gap, Order, Position

T0 = datetime(2026, 12, 1, tzinfo=UTC)


def at(seconds):
    return T0 + timedelta(seconds=seconds)


def order(filled=0, state="open", *, id="1", volume=10, created=1, updated=1, sure=True):
    record = Order(
        contract="BTC",
        order_id=id,
        client_order_id=None,
        side="buy",
        position_side="long",
        type="limit",
        state=state,
        price=Decimal(100),
        volume=Decimal(volume),
        filled=Decimal(filled),
        average_price=None,
        reduce_only=False,
        created_at=at(created),
        updated_at=at(updated),
    )
    return Report(record, sure=sure)


def fill(volume=1, when=2, *, id="1", trade_id="7", price=100):
    blank = dict.fromkeys(("fee_paid", "fee_currency", "profit", "maker", "position_side"))
    return Fill(
        contract="BTC",
        order_id=id,
        trade_id=trade_id,
        side="buy",
        price=Decimal(price),
        volume=Decimal(volume),
        created_at=at(when),
        key="",
        **blank,
    )


def pushed(record, identity, created=1):
    return PushedFill(record, identity, at(created))


def loaded(reports=(), fills=(), since=None):
    told = []
    ledger = Ledger(told.append, T0, since)
    ledger.fetched(reports, fills, T0)
    return ledger, told


def fills_in(told):
    return [event for event in told if isinstance(event, Fill)]


class Venue:
    """Draws orders and their fills, and the times at which each is pushed and reaches REST."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.ids = rng.choice(["same", "different"])
        self.lag = rng.choice([0, 3, 90])
        self.states, self.fills, self.rows = {}, [], []
        serial = count()
        for id in map(str, range(4)):
            now = created = rng.uniform(-60, 30)
            sizes = [rng.choice([1, 1, 2]) for _ in range(rng.randrange(8))]
            terms = {"id": id, "volume": sum(sizes) + rng.choice([0, 3]) or 1, "created": created}
            states, match = [order(updated=now, **terms)], next(serial)
            for done, size in enumerate(sizes, 1):
                if rng.random() < 0.6:
                    now, match = now + rng.choice([0.05, 0.7, 4, 20]), next(serial)
                row = fill(size, now, id=id, trade_id=str(match), price=rng.choice([100, 100, 99]))
                self.fills.append(row)
                self.rows.append((at(now + self.lag * rng.choice([1, 1, rng.random()])), row))
                filled = sum(sizes[:done])
                state = "filled" if filled == terms["volume"] else "open"
                states.append(order(filled, state, updated=now, **terms))
            if states[-1].order.state == "open" and rng.random() < 0.5:
                states.append(order(sum(sizes), "canceled", updated=now + 1, **terms))
            self.states[id] = states

    def pushes(self, after):
        rng, loss = self.rng, self.rng.choice([0, 0.3, 1])
        sent = [(s.order.updated_at, s) for states in self.states.values() for s in states]
        for number, row in enumerate(self.fills):
            trade_id = row.trade_id + "p" * (self.ids == "different")
            seen = evolve(row, trade_id=trade_id, created_at=row.created_at + timedelta(0, 0, 3000))
            created = self.states[row.order_id][0].order.created_at
            sent.append((row.created_at, PushedFill(seen, number, created)))
        for when, push in sent:
            copies = 0 if when < after or rng.random() < loss else rng.choice([1, 1, 2])
            for _ in range(copies):
                yield when + timedelta(seconds=rng.choice([0.004, 0.004, 0.3, 25])), push

    def order(self, id, now):
        past = [state for state in self.states[id] if state.order.updated_at <= now]
        return past[-1] if past else None

    def listed(self, now):
        """An order that has just ended is in neither list."""
        states = filter(None, (self.order(id, now) for id in self.states))
        lag = timedelta(seconds=self.lag)
        return [s for s in states if s.order.state == "open" or s.order.updated_at + lag <= now]

    def shown(self, now):
        rows = [row for visible, row in self.rows if visible <= now]
        return self.rng.sample(rows, len(rows))


def follow(venue, started, since=None):
    """Drives a ledger as the stream does, and returns it with all that it told."""
    told, serial = [], count()
    ledger = Ledger(told.append, at(started), since)
    agenda = [(when, next(serial), push) for when, push in venue.pushes(at(started))]
    agenda += [(at(started + 2 * step), next(serial), step) for step in range(150)]
    heapq.heapify(agenda)
    while agenda:
        now, _, job = heapq.heappop(agenda)
        if not isinstance(job, int):
            ledger.push([job], now)
        elif job % 10 == 0:
            known, listed = {one.order_id for one in ledger.open}, venue.listed(now)
            recent = [row for row in venue.shown(now) if row.created_at >= ledger.cut]
            ledger.fetched(listed, recent, now)
            ledger.unlisted(known - {report.order.order_id for report in listed}, now)
        for one in ledger.due(now):
            if one.needs_order:
                ledger.looked_up(one, venue.order(one.order_id, now), now)
            ledger.fetched([], [r for r in venue.shown(now) if r.order_id == one.order_id], now)
            ledger.asked(one, now, answered=True)
        sizes = Counter((f.order_id, f.price, f.volume) for f in fills_in(told))
        true = Counter((f.order_id, f.price, f.volume) for f in venue.fills if f.created_at <= now)
        assert sizes <= true, "a fill was invented"
    return ledger, told


def keys_from(venue, moment):
    """Twins are numbered in the order of their times."""
    seen, keys = Counter(), []
    for row in sorted(venue.fills, key=lambda row: row.created_at):
        name = f"{row.order_id}:{row.price}:{row.volume}"
        seen[name] += 1
        keys += [f"{name}:{seen[name]}"] * (row.created_at >= moment)
    return sorted(keys)


def check_seed(seed):
    venue = Venue(seed)
    for started, since in ((0, None), (40, at(venue.rng.uniform(-60, 40)))):
        ledger, told = follow(venue, started, since)
        assert sorted(f.key for f in fills_in(told)) == keys_from(venue, since or at(started))
        assert not [event for event in told if isinstance(event, Gap)]
        ends = {id: states[-1].order for id, states in venue.states.items()}
        assert {one.order_id: one.filled for one in ledger.open} == {
            id: end.filled for id, end in ends.items() if end.state == "open"
        }
        assert not ledger.is_waiting
        for id, end in ends.items():
            events = [event for event in told if event.order_id == id]
            orders = [event for event in events if isinstance(event, Order)]
            assert [one.filled for one in orders] == sorted(one.filled for one in orders)
            assert all(one.state == "open" for one in orders[:-1])
            if end.state != "open" and (events or end.updated_at >= at(started)):
                assert events[-1] == end


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_every_fill_comes_once_with_a_lasting_key(first):
    for seed in range(first, first + 20):
        check_seed(seed)


def test_a_push_is_told_at_once_even_before_its_order_and_after_a_lost_one():
    ledger, told = loaded()
    ledger.push([pushed(fill(2), "b")], at(2))
    assert [f.key for f in told] == ["1:100:2:1"]


def test_twins_of_one_sweep_are_told_apart_from_a_repeat():
    ledger, told = loaded()
    ledger.push([pushed(fill(), "a"), pushed(fill(), "b"), pushed(fill(), "a")], at(2))
    ledger.fetched([order(3, updated=2)], [fill()] * 3, at(3))
    assert [f.key for f in fills_in(told)] == ["1:100:1:1", "1:100:1:2", "1:100:1:3"]


def test_a_late_push_does_not_stand_in_for_another_missing_fill():
    ledger, told = loaded()
    ledger.fetched([order(2, updated=2)], [fill(trade_id="fetched")], at(3))
    ledger.push([pushed(fill(trade_id="pushed"), "a")], at(4))
    assert len(fills_in(told)) == 1
    assert ledger.due(None)[0].needs_fills


def test_a_later_twin_of_a_fetched_fill_does_not_wait_for_rest():
    ledger, told = loaded()
    ledger.fetched([order(1, updated=2)], [fill()], at(3))
    ledger.push([pushed(fill(when=9, trade_id="8"), "b"), order(2, updated=9)], at(9))
    assert [f.trade_id for f in fills_in(told)] == ["7", "8"]


def test_an_end_that_comes_early_is_not_the_end():
    ledger, told = loaded()
    ledger.push([pushed(fill(4), "a"), order(4, "filled", sure=False)], at(2))
    assert [one.filled for one in ledger.open] == [4]
    ledger.push([order(10, "filled"), pushed(fill(6), "b")], at(2))
    assert [getattr(event, "state", "fill") for event in told] == ["fill", "open", "fill", "filled"]


def test_fills_that_never_show_are_a_gap_and_then_the_order_ends():
    ledger, told = loaded()
    ledger.push([order(10, "filled", updated=2)], at(2))
    (tracked,) = ledger.due(None)
    ledger.asked(tracked, at(2) + PATIENCE, answered=False)
    assert told == []
    ledger.asked(tracked, at(2) + PATIENCE, answered=True)
    gap, end = told
    assert (gap.kind, gap.order_id, end.state) == ("fills", "1", "filled")
    assert "10 of" in gap.reason
    assert not ledger.is_waiting


def test_an_order_that_vanishes_is_a_gap_and_leaves_the_view():
    ledger, told = loaded([order(created=-9, updated=-9)])
    ledger.unlisted({"1"}, at(20))
    (tracked,) = ledger.due(None)
    ledger.looked_up(tracked, None, at(21))
    assert len(ledger.open) == 1
    ledger.asked(tracked, at(21) + PATIENCE, answered=True)
    assert (told[-1].kind, ledger.open, ledger.is_waiting) == ("orders", [], False)


def test_earlier_fills_that_the_venue_has_dropped_keep_their_numbers():
    week = -7 * 86_400
    ledger, told = loaded([order(2, created=week, updated=week)])
    ledger.asked(*ledger.due(None), T0, answered=True)
    ledger.push([pushed(fill(), "a", created=week)], at(2))
    assert [event.key for event in told[1:]] == ["1:100:1:3"]


def test_finished_orders_are_forgotten_and_do_not_come_back():
    ledger, told = loaded()
    news = [pushed(fill(10), "a"), order(10, "filled", updated=2)]
    ledger.push(news, at(2))
    ledger.forget({"BTC": at(100)})
    assert not ledger.contracts
    ledger.push(news, at(200))
    ledger.fetched(news[1:], [fill(10)], at(200))
    assert len(told) == 2


def test_the_decimal_context_changes_nothing():
    with localcontext(prec=2):
        ledger, told = loaded()
        rows = [fill(1001, price="61629.10"), fill(1, price=5)]
        ledger.fetched([order(1002, "filled", volume=1002, updated=2)], rows, at(3))
    assert {f.key for f in fills_in(told)} == {"1:61629.1:1001:1", "1:5:1:1"}
    assert told[-1].state == "filled"


def position(volume, when=None, version=0):
    blank = dict.fromkeys(("entry_price", "unrealized", "liquidation_price", "lever_rate"))
    record = Position(
        contract="BTC", position_side="long", margin_mode="cross", volume=Decimal(volume), **blank
    )
    return Stamped(record, when and at(when), version)


@pytest.mark.parametrize("stamped", [True, False])
def test_a_position_never_goes_back_whatever_races(stamped):
    for seed in range(100):
        rng, told = random.Random(seed), []
        holdings = Holdings(told.append, lambda: None)
        holdings.read([], T0, T0)
        times = sorted(rng.choice([1, 2, rng.uniform(1, 9)]) for _ in range(8))
        agenda = [
            (when + rng.choice([0.001, 0.1, 3]), position(n, (stamped and when) or None, n), None)
            for n, when in enumerate(times, 1)
            for _ in range(rng.choice([0, 1, 1, 2]))
        ]
        for began in range(1, 15):
            held = sum(when <= began + 0.1 for when in times)
            rows = [position(held, (stamped and times[held - 1]) or None)] if held else []
            agenda.append((began + 0.9, rows, began))
        for now, news, began in sorted(agenda, key=lambda job: job[0]):
            if began:
                holdings.read(news, at(began), at(now))
            else:
                holdings.push(news, at(now))
        volumes = [record.volume for record in told]
        assert volumes == sorted(set(volumes))
        assert holdings.view == [position(8).record]


def test_a_closed_position_leaves_the_view_and_a_late_push_does_not_reopen_it():
    told = []
    holdings = Holdings(told.append, lambda: None)
    holdings.read([position(2, 1)], at(2), at(2))
    holdings.read([], at(5), at(5))
    holdings.push(position(3, 3), at(6))
    assert ([record.volume for record in told], holdings.view) == ([2, 0], [])


def test_the_view_keeps_what_a_push_does_not_say():
    told, asked = [], []
    holdings = Holdings(told.append, lambda: asked.append(True))
    holdings.read([Stamped(Balance(currency="USDT", equity=9, available=9))], T0, T0)
    holdings.push(Stamped(Balance(currency="USDT", equity=None, available=5), partial=True), at(1))
    assert told[-1] == Balance(currency="USDT", equity=None, available=5)
    assert holdings.view == [Balance(currency="USDT", equity=9, available=5)]
    assert asked
