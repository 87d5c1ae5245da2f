"""A contract's name, in any venue's spelling or ccxt's."""

import re
from functools import lru_cache

from asyncperp._values import arguments as check

_SETTLED_IN = r"(?::[^-_/:]+)?"
_EXPIRY = r"(?:[-_]?([0-9]{6})|[-_]([CN][WQ]))?"  # a date, or the current or next week or quarter
_SPELLINGS = (
    re.compile(rf"([^-_/:]+?)(USD[TC]?){_SETTLED_IN}{_EXPIRY}"),
    re.compile(rf"([^/:]+?)[-_/]([A-Z]{{3,}}){_SETTLED_IN}{_EXPIRY}"),
)


def contract_parts(value: object) -> tuple[str, ...]:
    """The base, the quote and any expiry, in capitals, for a venue to join in its own way.

    A name in no known form stays in one piece, and the venue judges it.
    """
    name = check.text("contract", value).upper()
    check.require(name.strip("-_/: "), f"contract must name one, not {value!r}")
    return _parts(name)


@lru_cache(1024)
def _parts(name: str) -> tuple[str, ...]:
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(name):
            return tuple(filter(None, found.groups()))
    return (name,)
