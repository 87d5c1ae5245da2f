"""A client is a thin face over its session."""

from typing import Any, Literal, Self

from attrs import evolve

from asyncperp._transport.call import deadline_in
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.request import Params
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check


class Methods:
    """A group of a client's methods. It may touch the session, and nothing else."""

    _session: Session


class Client(Methods):
    @property
    def account_id(self) -> str:
        """Whose allowance this client spends: the UID, or else a fingerprint of the key."""
        return self._session.allowance.account_id

    @property
    def clock_skew(self) -> float:
        """Seconds by which the venue's clock is ahead of this machine's, as learned so far."""
        return self._session.clock.skew

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.account_id} at {str(self._session.url).rstrip('/')}>"

    async def __aenter__(self) -> Self:
        await self._session.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Ends streams, waits and connections. A `transport` of your own is left to you."""
        await self._session.aclose()

    async def request(
        self,
        method: str,
        path: str,
        params: Params | None = None,
        *,
        read: bool | None = None,
        send_within: float | None = None,
    ) -> Any:
        """Calls any endpoint, signed, limited and classified, and returns its `data` as JSON.

        `params` are the query of a GET or the body of a POST. An unknown POST is treated as a
        write, and never resent, unless `read` is true.
        """
        verb = check.choice("method", method, ("get", "post"))
        check.require(
            isinstance(path, str)
            and path.startswith("/")
            and path.isprintable()
            and not set(path) & set("?# "),
            f"path must start with / and hold no query, not {path!r}",
        )
        read = check.optional(check.flag, "read", read)
        params = {} if params is None else params
        endpoint = self._endpoint("GET" if verb == "get" else "POST", path, params, read)
        return await self._session.call(
            evolve(endpoint, reply=object), params, deadline=deadline_in(send_within)
        )

    @staticmethod
    def _endpoint(
        method: Literal["GET", "POST"], path: str, params: Params, read: bool | None
    ) -> Endpoint[Any]:
        """The limits and the resending rule of a path that the caller names."""
        raise NotImplementedError
