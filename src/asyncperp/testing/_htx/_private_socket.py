"""The login that both of HTX's private sockets ask for."""

from urllib.parse import urlencode

from .._venue import Login
from .._wire import Json, Request
from ._op_socket import OpDialect, OpError
from ._signing import AUTH_KEYS, is_fresh, signature

_MOST_PER_UID = 30


class PrivateDialect(OpDialect):
    _login: Login | None = None

    @property
    def login(self) -> Login:
        if self._login is None:
            raise OpError(2002)
        return self._login

    def log_in(self, request: Json) -> None:
        if self._login:
            raise OpError(2005)
        self.count({"op": "auth"})
        if request.get("type") != "api" or not {*AUTH_KEYS, "Signature"} <= request.keys():
            raise OpError(2040)
        login = self.venue.logins.get(str(request["AccessKeyId"]))
        if not login or login.api == "legacy" or not self._is_signed(request, login.secret):
            raise OpError(2003)
        held = sum(socket.record.uid == login.uid for socket in self.board.live)
        if held >= _MOST_PER_UID:
            self.admit({"op": "auth"}, has_room=False)
            raise OpError(2030)
        self._login, self.record.uid = login, login.uid
        self.say(self.echo(request) | {"data": {"user-id": login.uid}})

    def _is_signed(self, request: Json, secret: str) -> bool:
        keys, path = {name: str(request[name]) for name in AUTH_KEYS}, self.record.path
        signatures = (
            signature(
                Request("GET", signed, urlencode(keys), {"host": self.host}, b""), keys, secret
            )
            for signed in (path, f"ws://{self.host}{path}")  # ccxt signs all of a ws:// URL
        )
        return (
            (keys["SignatureMethod"], keys["SignatureVersion"]) == ("HmacSHA256", "2")
            and is_fresh(keys["Timestamp"], self.now())
            and request["Signature"] in signatures
        )
