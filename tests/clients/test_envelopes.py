import pytest

from asyncperp import (
    ApiRetiredError,
    AuthenticationError,
    BannedError,
    ClockSkewError,
    HistoryWarning,
    HtxClient,
    HtxLegacyClient,
    InsufficientFundsError,
    InvalidRequestError,
    OrderNotFoundError,
    OutcomeUnknownError,
    RateLimitError,
    RejectedError,
    UnavailableError,
    UnexpectedReplyError,
    WooXProClient,
)
from tests.clients.canned import answering, serving
from tests.clients.desk import BTC, LONG
from tests.support import DAY, connect, now

V5_READ = (HtxClient, lambda client: client.positions())
V3_READ = (HtxLegacyClient, lambda client: client.order_history_page(BTC))
V1_READ = (HtxLegacyClient, lambda client: client.trailing_order_history_page(BTC))
WOO_READ = (WooXProClient, lambda client: client.positions())
HTX_READS = [V5_READ, V3_READ, V1_READ]


@pytest.mark.parametrize(("client_type", "read"), HTX_READS)
@pytest.mark.parametrize(
    "body",
    [
        {"status": "error", "err_code": 1014, "err_msg": "no such"},
        {"status": "error", "err-code": "1014", "err-msg": "no such", "data": []},
        {"code": 1014, "msg": "no such", "data": []},
        {"code": "1014", "message": "no such", "data": None},
    ],
)
async def test_any_htx_error_shape_on_any_path(client_type, read, body):
    client, _ = answering(client_type, body)
    with pytest.raises(InvalidRequestError) as caught:
        await read(client)
    assert (caught.value.code, caught.value.message) == (1014, "no such")


@pytest.mark.parametrize(("client_type", "read"), [V5_READ, V3_READ])
@pytest.mark.parametrize("envelope", [{"status": "ok"}, {"code": 200}, {"code": "200", "msg": ""}])
async def test_any_htx_success_shape_on_any_path(client_type, read, envelope):
    client, _ = answering(client_type, envelope | {"data": []})
    assert await read(client) == []


@pytest.mark.parametrize(("client_type", "read"), [*HTX_READS, WOO_READ])
@pytest.mark.parametrize("rest", [{}, {"data": {}}, {"data": ""}, {"data": 0}, {"data": [None]}])
async def test_a_success_without_its_data_is_an_error(client_type, read, rest):
    client, _ = answering(
        client_type, {"code": 1000 if client_type is WooXProClient else 200} | rest
    )
    with pytest.raises(UnexpectedReplyError):
        await read(client)


@pytest.mark.parametrize(("client_type", "read"), [V5_READ, WOO_READ])
async def test_null_is_an_empty_list_where_that_has_been_seen(client_type, read):
    assert await read(serving(client_type, None)[0]) == []


@pytest.mark.parametrize(("client_type", "read"), [V3_READ, V1_READ])
async def test_null_is_an_error_on_the_legacy_api(client_type, read):
    with pytest.raises(UnexpectedReplyError):
        await read(serving(client_type, None)[0])


@pytest.mark.parametrize(("client_type", "read"), HTX_READS)
async def test_maintenance(client_type, read):
    with pytest.raises(UnavailableError, match="maintenance"):
        await read(answering(client_type, {"status": "maintain"})[0])


# code, message, HTTP status, what a read raises, and whether a write is left in doubt
HTX_CODES = [
    (403, "Verification failure", 200, AuthenticationError, False),
    (12001, "Invalid submission time", 200, ClockSkewError, False),
    (6023, "temporarily unavailable", 200, ApiRetiredError, False),
    (4007, "", 200, ApiRetiredError, False),
    (1032, "", 200, RateLimitError, False),
    (429, "", 200, RateLimitError, False),
    (1084, "", 200, RateLimitError, False),
    (1056, "In settlement", 200, UnavailableError, False),
    (1030, "Abnormal service", 200, InvalidRequestError, False),
    (1047, "", 200, InsufficientFundsError, False),
    (1061, "", 200, OrderNotFoundError, False),
    (1046, "No position", 200, RejectedError, False),
    (1999, "Position limit reached", 200, RejectedError, False),
    (1073, "Position abnormal", 200, RejectedError, False),
    (1485, "One-way mode is unavailable for grid trading", 200, RejectedError, False),
    (1488, "Opening is unavailable temporarily", 200, RejectedError, False),
    (4003, "The merged account is unavailable", 200, RejectedError, False),
    (1055, "Equity would be under zero", 200, InsufficientFundsError, False),
    (1900, "Not allowed", 200, RejectedError, False),
    (1900, "Timed out", 200, UnavailableError, True),
    (1064, "The main key of order conflicts", 200, UnavailableError, True),
    (1046, "Abnormal service", 200, UnavailableError, True),
    (1004, "", 200, UnavailableError, True),
    (500, "", 200, UnavailableError, True),
    (1999, "Matching timed out", 200, UnavailableError, True),
    (1999, "", 503, UnavailableError, True),
    (0, "", 200, UnexpectedReplyError, True),
]
WOO_CODES = [
    (30005, "", 401, AuthenticationError, False),
    (30019, "", 200, AuthenticationError, False),
    (30007, "", 401, ClockSkewError, False),
    (30013, "", 429, RateLimitError, False),
    (30017, "", 418, BannedError, False),
    (30016, "", 200, UnavailableError, False),
    (30018, "", 503, InvalidRequestError, False),
    (40048, "", 403, InvalidRequestError, False),
    (-107, "", 200, InvalidRequestError, False),
    (40035, "", 400, OrderNotFoundError, False),
    (40012, "Available balance too low", 400, InsufficientFundsError, False),
    (40012, "SYMBOL_NOT_EXIST", 400, InvalidRequestError, False),
    (40012, "The trigger price has been passed", 400, RejectedError, False),
    (49999, "Not allowed", 400, RejectedError, False),
    (40012, "Invalid order", 400, RejectedError, False),
    (40012, "Size exceeds the limit", 400, RejectedError, False),
    (40059, "Some positions exist", 400, RejectedError, False),
    (30030, "Deprecated, and so unavailable", 200, InvalidRequestError, False),
    (40012, "System error", 500, UnavailableError, True),
    (40012, "", 400, UnavailableError, True),
    (40012, "Position service timeout", 400, UnavailableError, True),
    (30014, "", 503, UnavailableError, True),
    (49999, "Internal error", 200, UnavailableError, True),
    (-104, "", 200, UnexpectedReplyError, True),
]


@pytest.mark.parametrize(
    ("client_type", "code", "message", "status", "error", "in_doubt"),
    [(HtxClient, *row) for row in HTX_CODES] + [(WooXProClient, *row) for row in WOO_CODES],
)
@pytest.mark.parametrize("method", ["GET", "POST"])
async def test_codes(client_type, code, message, status, error, in_doubt, method):
    client, requests = answering(client_type, {"code": code, "message": message}, status)
    expected = OutcomeUnknownError if in_doubt and method == "POST" else error
    with pytest.raises(expected) as caught:
        await client.request(method, "/v5/anything")
    assert (type(caught.value), caught.value.code, caught.value.status) == (expected, code, status)
    if expected is OutcomeUnknownError or code in (40012, 1046):
        assert len(requests) == 1


async def test_wooxpro_errors_carry_the_trace_and_either_name_of_the_message():
    client, _ = answering(WooXProClient, {"code": 30000, "msg": "Not found", "trace": "t-1"}, 404)
    with pytest.raises(InvalidRequestError) as caught:
        await client.balance()
    assert (caught.value.message, caught.value.trace) == ("Not found", "t-1")


async def test_a_wooxpro_route_that_does_not_exist(woo):
    with pytest.raises(InvalidRequestError, match="404"):
        await woo.client.request("POST", "/contract/private/nothing")


async def test_a_migrated_account_is_pointed_to_the_v5_client(sim):
    client = connect(HtxLegacyClient, sim, sim.htx_account(api="v5"))
    with pytest.raises(ApiRetiredError, match="use HtxClient"):
        await client.trailing_order_history(BTC)
    assert len(sim.calls) == 1


async def test_an_empty_legacy_history_warns_that_it_may_be_retired(sim):
    account = sim.htx_account(api="v5")
    account.add_order(BTC, now() - DAY)
    with pytest.warns(HistoryWarning, match="use HtxClient"):
        assert await connect(HtxLegacyClient, sim, account).order_history(BTC) == []


FAILED_ITEMS = [
    {"code": 1047, "message": "No margin", "algo_id": None},
    {"code": "1047", "message": "No margin", "algo_id": "5"},
    {"success": False, "error_code": 1047, "error_msg": "No margin", "algo_id": "5"},
]


@pytest.mark.parametrize("item", FAILED_ITEMS)
async def test_an_item_that_fails_inside_a_success(item):
    client, _ = serving(HtxClient, [item])
    with pytest.raises(InsufficientFundsError, match="No margin"):
        await client.place_trailing_order(BTC, callback_rate="1%", **LONG)
    with pytest.raises(InsufficientFundsError, match="No margin"):
        await client.cancel_algo_order(BTC, 5)


async def test_an_algo_order_that_is_placed_in_part_is_in_doubt():
    client, requests = serving(HtxClient, [{"algo_id": "4"}, FAILED_ITEMS[0]])
    with pytest.raises(OutcomeUnknownError, match="only a part") as caught:
        await client.place_trailing_order(BTC, callback_rate="1%", client_order_id=9, **LONG)
    assert (caught.value.contract, caught.value.client_order_id, len(requests)) == (BTC, "9", 1)


@pytest.mark.parametrize("codes", [(1403, 1004), (1004, 1403), (1004, 1004), (200, 1004)])
async def test_doubt_outranks_a_refusal_among_the_items_of_a_reply(codes):
    client, _ = serving(HtxClient, [{"code": code, "algo_id": "5"} for code in codes])
    with pytest.raises(OutcomeUnknownError):
        await client.place_trailing_order(BTC, callback_rate="1%", **LONG)
    with pytest.raises(OutcomeUnknownError):
        await client.cancel_algo_order(BTC, 5)
    errors = [{"order_id": "5", "err_code": code} for code in codes]
    with pytest.raises(OutcomeUnknownError):
        await serving(HtxLegacyClient, {"errors": errors})[0].cancel_trailing_order(BTC, 5)


@pytest.mark.parametrize("data", [[], None, [{}]])
async def test_a_placement_that_names_no_order_is_in_doubt(data):
    with pytest.raises(OutcomeUnknownError):
        await serving(HtxClient, data)[0].place_trailing_order(BTC, callback_rate="1%", **LONG)


async def test_an_order_that_is_in_neither_margin_mode_keeps_the_venues_code(htx):
    with pytest.raises(OrderNotFoundError) as caught:
        await htx.client.get_order(BTC, 5)
    assert (caught.value.code, len(htx.sim.calls)) == (1061, 2)


async def test_cancel_all_reports_each_order():
    client, _ = serving(
        HtxClient, [{"code": 200, "order_id": "1"}, {"code": 1063, "order_id": "2"}]
    )
    done, failed = await client.cancel_all_orders(BTC)
    assert (done.order_id, done.ok, failed.order_id, failed.error.code) == ("1", True, "2", 1063)


async def test_legacy_cancel_all_reports_each_order():
    data = {"successes": "1,2", "errors": [{"order_id": "3", "err_code": 1071, "err_msg": "Done"}]}
    results = await serving(HtxLegacyClient, data)[0].cancel_all_trailing_orders(BTC)
    assert {each.order_id: each.ok for each in results} == {"1": True, "2": True, "3": False}


async def test_a_cancel_whose_reply_names_no_order_is_in_doubt():
    with pytest.raises(OutcomeUnknownError):
        await serving(HtxClient, [])[0].cancel_algo_order(BTC, 5)
    with pytest.raises(OutcomeUnknownError):
        await serving(HtxLegacyClient, {"errors": []})[0].cancel_trailing_order(BTC, 5)
