"""The machine's books and this process's own, kept together.

A client that writes no files is counted in the process's books alone. The clients that share the
machine's are counted there too, so that a program which mixes the two stays within the limit.
"""

from attrs import frozen

from asyncperp._limits.ledger import Answer, Claim, Grant, Ledger, Outcome


@frozen
class JointLedger:
    host: Ledger
    process: Ledger

    def link(self, scope: str, key: str, uid: str) -> None:
        self.host.link(scope, key, uid)
        self.process.link(scope, key, uid)

    async def take(self, claim: Claim) -> Answer:
        # The machine's first, since that is where a line keeps its place among other processes.
        shared = await self.host.take(claim)
        if not (outer := shared.grant):
            return shared
        own = await self.process.take(claim)
        if not (inner := own.grant):
            outer.release(Outcome())
            return own

        def release(outcome: Outcome) -> None:
            outer.release(outcome)
            # The venue's count takes in other processes, which these books would call foreign.
            inner.release(outcome._replace(remaining=None))

        return Answer(Grant(release, outer.lease), pace=shared.pace or own.pace)

    async def flush(self) -> None:
        await self.host.flush()
        await self.process.flush()
