"""What a sync tells its caller. A `contract` of `None` stands for the whole account."""

from attrs import frozen

from asyncperp.errors import AsyncPerpError


@frozen(kw_only=True)
class Progress:
    kind: str
    contract: str | None
    rows: int
    """New or changed so far."""

    fraction: float
    """Of the time to be fetched. It is 1 only in the last report, and only after a success."""


@frozen(kw_only=True)
class Failure:
    kind: str | None
    """`None` if it was the search for contracts that failed."""

    contract: str | None
    error: AsyncPerpError

    def __str__(self) -> str:
        subject = f"{self.contract or 'account'} {self.kind}" if self.kind else "finding contracts"
        return f"{subject}: {self.error}"


@frozen(kw_only=True)
class SyncReport:
    venue: str
    account_id: str
    contracts: tuple[str, ...]
    rows: int
    """New or changed."""

    failures: tuple[Failure, ...]
    """What the next sync will try again."""

    warnings: tuple[str, ...]
    """What no later sync can mend."""

    @property
    def ok(self) -> bool:
        return not self.failures
