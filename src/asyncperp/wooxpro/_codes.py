"""WOO X Pro's error codes."""

import re

from attrs import evolve

from asyncperp._transport import reply as rule
from asyncperp._transport.reply import FAULT, Rule, unlisted
from asyncperp.errors import UnavailableError

SUCCESS = 1000
DUPLICATE_ID = 40050
_CATCH_ALL = 40012

# fmt: off
_CODES: dict[Rule, tuple[int, ...]] = {
    evolve(rule.DENIED, maybe_unseen=True): (30001, 30002, 30004, 30006),
    rule.DENIED: (
        30003, 30005, 30008, 30010, 30011, 30012, 30019, 40001, 40006, 40046, 40047, 53000, 53002,
    ),
    rule.CLOCK: (30007,),
    # Its text speaks of both call frequency and the clock. It is the clock only if that is off.
    evolve(rule.RATE, maybe_clock=True): (40013,),
    rule.RATE: (30013,),
    rule.BAN: (30017,),
    rule.BUSY: (30014, 59002),
    rule.CLOSED: (30016,),
    rule.INVALID: (
        -107, 30000, 30018, 30030, 30031, 40007, 40009, 40010, 40011, 40029, 40030, 40031, 40032,
        40033, 40034, 40038, 40039, 40040, 40041, 40042, 40043, 40044, 40045, 40048, 40049, 57001,
        58001,
    ),
    rule.DUPLICATE: (DUPLICATE_ID,),
    rule.NO_FUNDS: (40027, 42000),
    rule.NOT_FOUND: (40035, 40037),
    rule.REJECTED: (
        40002, 40003, 40004, 40005, 40008, *range(40014, 40027), 40028, 40036, 40059,
    ),
}
# fmt: on
_RULES = {code: treatment for treatment, codes in _CODES.items() for code in codes}

# The catch-all is never retried. Unless its text names a cause, it is the system error that it is
# documented as, and so leaves a write in doubt.
_SYSTEM_ERROR = Rule(UnavailableError, in_doubt=True)
_CAUSES = {
    "duplicate|repeated|already (exist|used|in use)": rule.DUPLICATE,
    "balance|insufficient": rule.NO_FUNDS,
    "symbol": rule.INVALID,
    "order.(is.|does.)?not.(exist|found)": rule.NOT_FOUND,
    "price|leverage|position|invalid|illegal|precision|exceed|too (large|small|high|low)"
    "|not.(enough|allow|support|exist)": rule.REJECTED,
}


def rule_for(code: int, message: str) -> Rule:
    if code != _CATCH_ALL:
        return _RULES.get(code) or unlisted(code, message)
    if FAULT.search(message):  # "position service timed out" names no cause
        return _SYSTEM_ERROR
    causes = (cause for words, cause in _CAUSES.items() if re.search(words, message, re.I))
    return next(causes, _SYSTEM_ERROR)
