"""HTX's error codes, which all generations of the API share."""

from attrs import evolve

from asyncperp._transport import reply as rule
from asyncperp._transport.reply import FAULT, Rule, unlisted
from asyncperp.errors import ApiRetiredError, RateLimitError

DUPLICATE_ID = 1050
NOTHING_TO_CANCEL = 1051
CANCEL_RATIO_BAN = 1084
ALREADY_SET = 6010
# What HTX may say in hedge mode to a close that names no side.
WRONG_POSITION_SIDE = (1048, 1067, 1497, 1499)
# One of HTX's tables has it as "no position", and another as a fault in the service.
_TWO_FACED = 1046

_RETIRED = Rule(
    ApiRetiredError, advice="HTX has retired this API for the account: use HtxClient, which is V5"
)
_NOT_MIGRATED = Rule(
    ApiRetiredError, advice="The account is not on V5: migrate it, or use HtxLegacyClient"
)
# HTX says only "Verification failure" for any fault in the credentials, a stale timestamp included.
BAD_KEY = evolve(
    rule.DENIED, maybe_clock=True, advice="Check the key, its secret and its list of IP addresses"
)
# Unlike a refusal for rate, this one leaves cancels and most order types working.
_TOO_MANY_CANCELS = Rule(RateLimitError, advice="Too many orders were cancelled unfilled")

# fmt: off
_CODES: dict[Rule, tuple[int, ...]] = {
    BAD_KEY: (401, 403, 1253, 12008),
    rule.DENIED: (12002, 12003, 12004, 12005, 12007, 12009, 1010, 1012, 1220, 1228, 50002, 50102),
    _RETIRED: (6023, 6002, 4002, 1510, 4009),
    _NOT_MIGRATED: (4007,),
    rule.CLOCK: (12001, 12006),
    rule.RATE: (1032,),
    _TOO_MANY_CANCELS: (CANCEL_RATIO_BAN,),
    # A fault inside the venue, after which a write may or may not have gone through.
    rule.BUSY: (1000, 1001, 1002, 1003, 1004, 1005, 1064, 1108, 1316, 1317, 1318, 1323),
    rule.CLOSED: (1056, 1057, 1058, 1059, 1060, 1077, 1078, 1079, 1080, 1411, 1431),
    rule.INVALID: (
        1013, 1014, 1030, 1034, 1035, 1036, 1037, 1038, 1039, 1040, 1041, 1052, 1066, 1067, 1332,
        1349, 1405, 1407, 1412, 1425, 1426, 1497, 1499, 1500,
    ),
    rule.NO_FUNDS: (
        1047, 1048, 1055, 1075, 1090, 1091, 1092, 1093, 1301, 1492, 10921, 10931,
    ),
    rule.NOT_FOUND: (1017, 1061, NOTHING_TO_CANCEL),
    rule.DUPLICATE: (DUPLICATE_ID,),
}
# The rest of HTX's table, as first and last codes. Each is a plain no, even where its text says
# "abnormal" or "unavailable". 1029, 1467 and 1900 have no fixed text, and so are judged by it.
_REFUSALS = (
    (1011, 1021), (1031, 1106), (1109, 1115), (1200, 1200), (1205, 1206), (1221, 1235),
    (1250, 1254), (1300, 1350), (1401, 1443), (1450, 1466), (1468, 1472), (1480, 1511),
    (1600, 1600), (1700, 1705), (2001, 2001), (2011, 2014), (2100, 2100), (4000, 4011),
    (ALREADY_SET, ALREADY_SET), (50001, 50004), (50101, 50103),
)
# fmt: on
_RULES = {code: rule.REJECTED for first, last in _REFUSALS for code in range(first, last + 1)}
_RULES |= {code: treatment for treatment, codes in _CODES.items() for code in codes}


def rule_for(code: int | None, message: str) -> Rule:
    if code is None:
        return rule.GARBLED
    if code == _TWO_FACED and FAULT.search(message):
        return evolve(rule.BUSY, reread=False)
    return _RULES.get(code) or unlisted(code, message)
