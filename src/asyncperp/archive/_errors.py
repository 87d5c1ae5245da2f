from asyncperp.errors import AsyncPerpError


class ArchiveError(AsyncPerpError):
    """The archive or an export cannot be read or written. What was committed is intact."""


class ArchiveBusyError(ArchiveError):
    """Another sync, or another program, holds the archive. Try again later."""
