"""What holds for a whole account, in every bucket: which keys are its own, and its ban."""

from attrs import Factory, define
from msgspec import Struct


class Link(Struct, array_like=True, tag=True):
    at: float
    key: str
    uid: str


class Ban(Struct, array_like=True, tag=True):
    at: float
    account: str
    seconds: float


Notice = Link | Ban


@define
class Accounts:
    """An account goes by its UID, or by a key's fingerprint until that is linked to a UID."""

    now: float = 0
    uids: dict[str, str] = Factory(dict)
    keys: dict[str, list[str]] = Factory(dict)
    bans: dict[str, float] = Factory(dict)

    def apply(self, entry: Notice) -> None:
        self.now = max(self.now, entry.at)
        if isinstance(entry, Ban):
            until = self.now + entry.seconds
            self.bans[entry.account] = max(until, self.bans.get(entry.account, 0))
        else:
            self.uids[entry.key] = entry.uid
            if entry.key not in (keys := self.keys.setdefault(entry.uid, [])):
                keys.append(entry.key)

    def names(self, account: str) -> list[str]:
        """The name that it is counted under, and then those that it may have had before."""
        owner = self.uids.get(account, account)
        return [owner, *self.keys.get(owner, ())]

    def banned_until(self, account: str) -> float:
        return max(self.bans.get(name, 0) for name in self.names(account)) if self.bans else 0
