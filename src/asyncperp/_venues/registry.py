"""Every venue. A new one describes itself in its own folder, and is named here."""

from asyncperp._values import arguments as check
from asyncperp._venues.venue import Venue
from asyncperp.errors import InvalidRequestError
from asyncperp.htx._archive import HTX, HTX_LEGACY
from asyncperp.wooxpro._archive import WOOXPRO

VENUES = {venue.name: venue for venue in (HTX, HTX_LEGACY, WOOXPRO)}


def venue_named(name: str) -> Venue:
    return VENUES[check.choice("venue", str(name).replace("_", "-"), VENUES)]


def venue_of(client: object) -> Venue:
    for venue in VENUES.values():
        if isinstance(client, venue.client):
            return venue
    raise InvalidRequestError(f"client must be an asyncperp client, not {type(client).__name__}")
