"""`asyncperp candles` and `asyncperp funding`."""

from datetime import datetime, timedelta
from typing import Annotated

from typer import Argument, Option

from asyncperp import unified
from asyncperp._streams.market.venue import PERIODS
from asyncperp._values.times import EPOCH
from asyncperp.archive._spans import bounds, now
from asyncperp.cli._download import MARKETS, download
from asyncperp.cli._options import BaseUrl, Since, Until, network
from asyncperp.cli._output import Output

_DEFAULT_RANGE = timedelta(days=90)

_Venue = Annotated[str, Argument(metavar="VENUE", help=f"One of {', '.join(MARKETS)}.")]
_Contract = Annotated[str, Argument(metavar="CONTRACT", help="Such as BTC-USDT.")]
_Format = Annotated[
    str | None,
    Option(metavar="NAME", help="csv, excel-csv, jsonl or parquet. Default: by suffix, or csv."),
]


def candles(
    venue: _Venue,
    contract: _Contract,
    period: Annotated[str, Option(metavar="LENGTH", help=f"One of {', '.join(PERIODS)}.")] = "1m",
    price: Annotated[
        str, Option(metavar="KIND", help="last or mark. WOO X Pro has only mark.")
    ] = "last",
    since: Since = None,
    until: Until = None,
    output: Output = "-",
    format: _Format = None,
    base_url: BaseUrl = None,
) -> None:
    """Download candles, by default of 90 days. No key is needed."""
    start, end = _range(since, until)
    download(
        venue,
        network(base_url, None),
        lambda client: client.candle_history(contract, period, start=start, end=end, price=price),
        record=unified.Candle,
        title=f"{contract} candles",
        until=end,
        to=output,
        format=format,
    )


def funding(
    venue: _Venue,
    contract: _Contract,
    since: Since = None,
    until: Until = None,
    output: Output = "-",
    format: _Format = None,
    base_url: BaseUrl = None,
) -> None:
    """Download funding rates, by default of 90 days. No key is needed."""
    start, end = _range(since, until)
    download(
        venue,
        network(base_url, None),
        lambda client: client.funding_history(contract, start=start, end=end),
        record=unified.Funding,
        title=f"{contract} funding rates",
        until=end,
        to=output,
        format=format,
    )


def _range(since: str | None, until: str | None) -> tuple[datetime, datetime | None]:
    """With a start, the client warns if the venue has less than the default range."""
    start, end = bounds(since, until)
    return start or max(min(end or now(), now()) - _DEFAULT_RANGE, EPOCH), end
