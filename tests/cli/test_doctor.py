import httpx
import pytest

from asyncperp import HtxClient, HtxLegacyClient, WooXProClient
from asyncperp._venues.findings import Verdict
from asyncperp.cli._examine import examine
from asyncperp.testing import Fault, Readings, Simulator
from tests.support import connect, mocked

CLIENTS = {"htx": HtxClient, "htx-legacy": HtxLegacyClient, "wooxpro": WooXProClient}
READINGS = [
    *Readings.each(trading=False),
    Readings(cursor_ignored=True),
    Readings(fill_retention_days=3),
]


def open_account(sim, venue, **options):
    return sim.wooxpro_account() if venue == "wooxpro" else sim.htx_account(**options)


async def findings(sim, account, venue):
    found = await examine(venue, lambda name, **kw: connect(CLIENTS[name], sim, account, **kw))
    return {finding.topic: finding for finding in found}


def expected(venue, readings):
    def bound(inclusive):
        return "inclusive" if inclusive else "exclusive"

    descends = venue == "wooxpro" or (venue == "htx" and readings.next_is_older)
    order = "newest first" if descends != (readings.row_order == "reversed") else "oldest first"
    results = {
        "start bound": bound(readings.start_inclusive),
        "end bound": bound(readings.end_inclusive),
        "row order": "unordered" if readings.row_order == "shuffled" else order,
    }
    if venue != "htx-legacy":
        results["orders filed by"] = "update" if readings.filter_on == "updated" else "creation"
        results["empty list"] = "null" if readings.empty_as_null else "[]"
    if venue == "wooxpro":
        families = "x-api, x-bm" if readings.header_family == "both" else readings.header_family
        return results | {
            "header family": families.removesuffix("-alone"),
            "a full reply keeps": readings.survivors,
            "end_time's second": "included whole" if readings.whole_seconds else "not included",
        }
    results["over 48 hours"] = "refused" if readings.out_of_range == "error" else "accepted"
    if venue == "htx":
        results["fills kept for"] = "less" if readings.fill_retention_days == 3 else "more"
    if readings.cursor_ignored:
        return results | {"cursor": "ignored"}
    return results | {
        "cursor": bound(readings.cursor_inclusive),
        "direct=next": "towards older" if descends else "towards newer",
        "page size": str(readings.page_size or (100 if venue == "htx" else 50)),
    }


@pytest.mark.parametrize("readings", READINGS, ids=repr)
@pytest.mark.parametrize("venue", CLIENTS)
async def test_the_doctor_tells_every_reading_in_a_few_reads(venue, readings):
    sim = Simulator(seed=1, readings=readings)
    account = open_account(sim, venue)
    account.generate("BTC-USDT", 600, days=7)
    found = await findings(sim, account, venue)
    for topic, result in expected(venue, readings).items():
        assert found[topic].result.removeprefix("the ").startswith(result), topic
    assert len(sim.calls) <= 28
    assert not any("htx.trade" in call.buckets for call in sim.calls)
    assert all(call.method in ("GET", "WS") or venue != "wooxpro" for call in sim.calls)
    for secret in filter(None, (account.api_key, account.api_secret, account.memo, account.uid)):
        assert secret not in str(found)


@pytest.mark.parametrize("venue", CLIENTS)
async def test_an_empty_account_leaves_the_paging_unknown(venue):
    sim = Simulator()
    found = await findings(sim, open_account(sim, venue), venue)
    assert {finding.verdict for finding in found.values()} == {Verdict.OK, Verdict.UNKNOWN}


@pytest.mark.parametrize("clock_error", ["code", "verification"])
@pytest.mark.parametrize("venue", CLIENTS)
async def test_skew_and_round_trip_are_measured(venue, clock_error):
    sim = Simulator(clock_skew=600, latency=0.08, readings=Readings(clock_error=clock_error))
    found = await findings(sim, open_account(sim, venue), venue)
    assert found["clock skew"].verdict is Verdict.WARN
    assert float(found["clock skew"].result.split()[3]) == pytest.approx(600, abs=1.1)
    assert found["round trip"].result.startswith("80 ms")


@pytest.mark.parametrize("api", ["v5", "legacy"])
@pytest.mark.parametrize("venue", ["htx", "htx-legacy"])
async def test_the_doctor_says_which_generation_the_account_takes(venue, api):
    sim = Simulator()
    found = await findings(sim, sim.htx_account(api=api), venue)
    assert (found["V5 API"].result == "accepted") == (api == "v5")
    assert (found["legacy API"].result == "accepted") == (api == "legacy")
    assert ("API generation" in found) == ((venue == "htx") != (api == "v5"))


@pytest.mark.parametrize("venue", CLIENTS)
async def test_a_bad_key_is_told_from_a_venue_that_is_down(venue):
    sim = Simulator()
    stranger = open_account(Simulator(), venue)
    assert (await findings(sim, stranger, venue))["credentials"].verdict is Verdict.FAIL
    sim.inject(Fault.CONNECT_ERROR, rate=1)
    [finding] = (await findings(sim, stranger, venue)).values()
    assert "cannot connect" in finding.result


async def test_a_broken_reply_is_reported_without_its_rows():
    sim = Simulator()
    account = sim.htx_account()
    account.generate("BTC-USDT", 100, days=1)
    sim.inject(Fault.CUT_OFF_JSON, rate=1, path="bills")
    failure = (await findings(sim, account, "htx"))["a call"]
    assert failure.result == "GET /v5/account/bills: unreadable reply: [JSON] (HTTP 200)"


async def test_a_reply_of_the_wrong_shape_is_reported_without_its_values():
    def venue(request):
        return httpx.Response(200, json={"code": 200, "data": [{"equity": "1234.5"}]})

    found = await examine("htx", lambda name, **options: mocked(CLIENTS[name], venue, **options))
    assert "unexpected reply" in found[-1].result
    assert "1234.5" not in found[-1].result


@pytest.mark.parametrize("login_text", ["wooxpro", "bitmart"])
@pytest.mark.parametrize("venue", ["htx", "wooxpro"])
async def test_the_doctor_logs_in_subscribes_and_hangs_up(venue, login_text):
    sim = Simulator(readings=Readings(login_text=login_text))
    account = open_account(sim, venue)
    found = await findings(sim, account, venue)
    assert found["market socket"].verdict is found["account socket"].verdict is Verdict.OK
    [private] = [socket for socket in sim.sockets.history if socket.uid == account.uid]
    assert "order" in str(private.topics)
    assert sim.sockets.open == []


@pytest.mark.parametrize("venue", ["htx", "wooxpro"])
async def test_blocked_sockets_hide_no_other_finding(venue):
    sim = Simulator()
    sim.inject(Fault.REFUSE_SOCKET, rate=1)
    found = await findings(sim, open_account(sim, venue), venue)
    failed = [topic for topic, finding in found.items() if finding.verdict is Verdict.FAIL]
    assert failed == ["market socket", "account socket"]
    assert "empty list" in found


async def test_a_socket_that_brings_no_book_fails():
    sim = Simulator()
    sim.inject(Fault.LOSE_PUSH, rate=1)
    found = await findings(sim, sim.htx_account(), "htx")
    assert found["market socket"].result == "nothing came within 20 s"


async def test_a_refused_login_shows_no_part_of_the_key(monkeypatch):
    monkeypatch.setattr("asyncperp.wooxpro._sockets._SIGNED_TEXTS", (b"another text",))
    sim = Simulator()
    account = sim.wooxpro_account()
    found = await findings(sim, account, "wooxpro")
    assert found["account socket"].verdict is Verdict.FAIL
    assert "the login was refused" in found["account socket"].result
    for part in (account.api_key[:6], account.api_key[-6:], account.memo, account.api_secret):
        assert part not in str(found)


async def test_a_key_without_its_secret_leaves_the_login_unknown():
    sim = Simulator()
    key = sim.wooxpro_account().api_key
    found = await examine(
        "wooxpro", lambda _, **options: WooXProClient(key, transport=sim.transport(), **options)
    )
    assert {finding.topic: finding.verdict for finding in found}["account socket"] == "?"
