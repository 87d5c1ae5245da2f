"""`asyncperp status`."""

from asyncperp import archive
from asyncperp.cli import _terminal as terminal
from asyncperp.cli._options import DEFAULT_DB, Db, Json
from asyncperp.cli._status_view import as_json, show_status


def status(db: Db = DEFAULT_DB, json: Json = False) -> None:
    """Show what the archive holds and lacks, and check orders against fills."""
    accounts = archive.status(db)
    if json:
        terminal.emit(as_json(accounts))
    else:
        show_status(accounts)
