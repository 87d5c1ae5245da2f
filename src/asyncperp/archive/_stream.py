"""The unit that is synced, covered and shown."""

from typing import Any

from attrs import evolve, frozen

from asyncperp._venues.venue import Kind, Venue

WHOLE_ACCOUNT = "*"
OF_KIND = "venue = ? AND account_id = ? AND kind = ?"
"""The SQL condition for a stream's `owner`."""


@frozen
class Stream:
    """One kind of history, of one contract or, with `None`, of the whole account."""

    venue: Venue
    account: str
    kind: Kind
    contract: str | None = None

    @property
    def table(self) -> str:
        return self.venue.table(self.kind)

    @property
    def scope(self) -> tuple[str, str, str, str]:
        return *self.owner, self.contract or WHOLE_ACCOUNT

    @property
    def owner(self) -> tuple[str, str, str]:
        return self.venue.name, self.account, self.kind.name

    def of(self, contract: str | None) -> "Stream":
        return evolve(self, contract=contract)

    def contract_of(self, row: Any) -> str:
        return self.venue.contract_of(row) or self.contract or ""

    def order_id(self, order: Any) -> str:
        assert self.kind.lifecycle
        return str(getattr(order, self.kind.lifecycle.id_field))
