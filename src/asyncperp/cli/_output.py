"""What the commands that write tables share."""

import sys
from typing import Annotated, BinaryIO

from typer import Argument, Option

from asyncperp._values import arguments as check
from asyncperp._venues.registry import VENUES

VenueOrAll = Annotated[str, Argument(metavar="VENUE", help=f"One of {', '.join(VENUES)}, or all.")]
Output = Annotated[
    str, Option("--output", "-o", metavar="FILE", help="The file, or - for standard output.")
]


def destination(output: str, format: str | None) -> str | BinaryIO:
    check.require(
        not (output == "-" and str(format).lower() == "parquet" and sys.stdout.isatty()),
        "Parquet is not for a terminal: name a file with -o",
    )
    return sys.stdout.buffer if output == "-" else output
