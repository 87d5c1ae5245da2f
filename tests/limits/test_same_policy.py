"""`window.py` and `ledger.lua` give the same answers to the same calls."""

import json
import random
from importlib.resources import files

import pytest
import redis

from asyncperp._limits.window import POLL, Ask, Renew, Settle, Window

SCRIPT = files("asyncperp._limits").joinpath("ledger.lua").read_text()
LEASE = 1.5


@pytest.mark.parametrize(
    ("count", "period", "singles"), [(72, 3, 0.03), (72, 3, 0.4), (24, 2, 0.1), (6, 2, 0.2)]
)
def test_both_give_the_same_answers(server, count, period, singles):
    chance, window, now, out, seen = random.Random(count), Window(), 1000, {}, set()
    with redis.Redis.from_url(server.url) as connection:
        script = connection.register_script(SCRIPT.replace("redis.call('TIME')", "{q.now, 0}"))
        connection.set("epoch", 0)

        def lua(**query):
            query |= {"prefix": "", "account": "1", "keys": [], "bucket": "b", "public": False}
            query |= {"count": count, "period": period, "now": now}
            return json.loads(script(["epoch"], [json.dumps(query)]))

        def settle(permit, expired, hold, remaining=None, refused=False):
            news = {"hold": hold, "remaining": remaining, "refused": refused, "pause": 1}
            lua(permit=permit, expired=expired, window="1:b", ban=0, **news)
            return Settle(now, permit, count, period, expired, **news)

        for step in range(2000):
            now += chance.choices((0, 1 / 64, 1 / 4, 5), (700, 280, 19, 1))[0]  # exact in binary
            if out and chance.random() < 0.4:
                permit = chance.choice(list(out))
                if chance.random() < 0.1:
                    settle(permit, out[permit], LEASE + period)
                    window.apply(Renew(now, permit, LEASE + period))
                    continue
                remaining = chance.randrange(count) if chance.random() < 0.01 else None
                hold, refused = chance.choice((0, period, period, period)), chance.random() < 0.002
                window.apply(settle(permit, out.pop(permit), hold, remaining, refused))
                continue
            bulk = chance.random() > singles
            ask = {"permit": str(step), "line": f"{bulk}{chance.randrange(2)}", "bulk": bulk}
            ours = window.apply(Ask(now, count=count, period=period, lease=LEASE, **ask))
            theirs = lua(lease=LEASE, poll=POLL, quarantine=1, **ask)

            assert (theirs["wait"], theirs["pace"], theirs["paused"]) == pytest.approx(ours[:3])
            assert theirs.get("expired") == (None if ours.wait else ours.expired)
            seen.add((bulk, ours.wait > 0))
            if not ours.wait:
                out[str(step)] = ours.expired

    assert seen >= {(True, True), (True, False), (False, False)}
