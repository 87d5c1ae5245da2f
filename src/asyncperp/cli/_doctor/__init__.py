"""A few read-only calls that show how an account and its venue really behave."""

from asyncperp.cli._doctor.examine import examine
from asyncperp.cli._doctor.findings import Finding, Verdict

__all__ = ["Finding", "Verdict", "examine"]
