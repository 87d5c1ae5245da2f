"""Bare-bones callers with signing of their own, so that these tests need none of the clients."""

import base64
import hmac
import json
import time
from decimal import Decimal
from urllib.parse import quote, urlencode

import httpx

HOUR = 3_600_000
DAY = 24 * HOUR
V1 = "/linear-swap-api/v1/swap_"
V3_HISTORY = "/linear-swap-api/v3/swap_hisorders"
BALANCE = "/v5/account/balance"
ORDER = "/v5/trade/order"
LONG = {"contract_code": "BTC-USDT", "margin_mode": "isolated", "position_side": "long"}
BUY = LONG | {"side": "buy", "type": "market", "volume": "2"}


def now():
    return int(time.time() * 1000)


def htx_signature(secret, method, host, path, query):
    text = f"{method}\n{host}\n{path}\n{urlencode(sorted(query.items()), quote_via=quote)}"
    return base64.b64encode(hmac.digest(secret.encode(), text.encode(), "sha256")).decode()


def wooxpro_signature(secret, timestamp, memo, payload):
    return hmac.new(secret.encode(), f"{timestamp}#{memo}#{payload}".encode(), "sha256").hexdigest()


class Caller:
    def __init__(self, sim, account, client=None):
        self.account = account
        self.key, self.secret = account.api_key, account.api_secret
        self.client = client or httpx.AsyncClient(
            transport=sim.transport(), base_url="https://venue.invalid"
        )

    async def get(self, path, **params):
        return (await self.send("GET", path, params)).json(parse_float=Decimal)

    async def post(self, path, body, **changes):
        body = body | changes if changes else body
        return (await self.send("POST", path, body)).json(parse_float=Decimal)

    async def read(self, path, **params):
        reply = await self.get(path, **params)
        assert reply["code"] in (200, 1000), reply
        return reply["data"]


class Htx(Caller):
    async def send(self, method="GET", path=BALANCE, params=()):
        query = {
            "AccessKeyId": self.key,
            "SignatureMethod": "HmacSHA256",
            "SignatureVersion": "2",
            "Timestamp": time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(time.time())),
            **(dict(params) if method == "GET" else {}),
        }
        host = self.client.base_url.netloc.decode()
        query["Signature"] = htx_signature(self.secret, method, host, path, query)
        body = params if method == "POST" else None
        return await self.client.request(method, path, params=query, json=body)


class WooXPro(Caller):
    family = "X-API"

    async def send(self, method="GET", path="assets-detail", params=()):
        payload = urlencode(params) if method == "GET" else json.dumps(params)
        headers = {
            f"{self.family}-KEY": self.key,
            f"{self.family}-TIMESTAMP": str(stamp := now()),
            f"{self.family}-SIGN": wooxpro_signature(
                self.secret, stamp, self.account.memo, payload
            ),
        }
        path = path if path.startswith("/") else f"/contract/private/{path}"
        if method == "GET":
            return await self.client.get(f"{path}?{payload}", headers=headers)
        return await self.client.post(path, content=payload, headers=headers)
