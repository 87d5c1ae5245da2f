"""A permanent copy of an account's history in one SQLite file."""

from asyncperp.archive._arrow import to_arrow
from asyncperp.archive._errors import ArchiveBusyError, ArchiveError
from asyncperp.archive._export import export
from asyncperp.archive._profit.build import report
from asyncperp.archive._profit.records import Report, ReportRow
from asyncperp.archive._reconcile import Mismatch
from asyncperp.archive._report import Failure, Progress, SyncReport
from asyncperp.archive._status import AccountStatus, HistoryStatus, status
from asyncperp.archive._sync import sync

__all__ = [
    "AccountStatus",
    "ArchiveBusyError",
    "ArchiveError",
    "Failure",
    "HistoryStatus",
    "Mismatch",
    "Progress",
    "Report",
    "ReportRow",
    "SyncReport",
    "export",
    "report",
    "status",
    "sync",
    "to_arrow",
]
