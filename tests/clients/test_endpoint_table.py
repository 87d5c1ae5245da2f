"""The endpoints page agrees with the code."""

import re
from pathlib import Path

import pytest

from asyncperp import HtxClient, HtxLegacyClient, WooXProClient
from asyncperp._limits.bucket import _BUCKETS
from asyncperp._transport.endpoint import Endpoint
from asyncperp.htx.legacy import _endpoints as legacy
from asyncperp.htx.v5 import _endpoints as v5
from asyncperp.wooxpro import _endpoints as wooxpro

PAGE = (Path(__file__).parents[2] / "docs" / "endpoints.md").read_text(encoding="utf-8")
NO_ENDPOINT = {
    "account_id",
    "aclose",
    "clock_skew",
    "from_env",
    "public",
    "new_client_order_id",
    "request",
}


@pytest.mark.parametrize(
    ("client_type", "api"), [(HtxClient, v5), (HtxLegacyClient, legacy), (WooXProClient, wooxpro)]
)
def test_every_method_and_endpoint_is_listed(client_type, api):
    section = PAGE.split(f"## `{client_type.__name__}`")[1].split("\n## ")[0]
    cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    listed = {
        *re.findall(r"`(\w+)`", cells),
        *(f"{m}_page" for m in re.findall(r"(\w+)` ‡", cells)),
    }
    assert listed == {name for name in dir(client_type) if name[0] != "_"} - NO_ENDPOINT

    for endpoint in vars(api).values():
        if isinstance(endpoint, Endpoint) and endpoint is not wooxpro.FUNDING_RATE:
            bucket = endpoint.buckets[0]
            limit = bucket.count if api is wooxpro else f"`{bucket.name}`"
            assert f"| {endpoint.method} `{endpoint.path}` | {limit} |" in section


def test_every_htx_bucket_is_listed():
    rows = re.findall(r"^\| `(htx\.\w+)`(?: †)? \| (\d+) \| (\d+) \|", PAGE, re.MULTILINE)
    assert {name: (int(calls), int(seconds)) for name, calls, seconds in rows} == {
        name: (bucket.count, bucket.period) for name, bucket in _BUCKETS.items() if "htx" in name
    }
