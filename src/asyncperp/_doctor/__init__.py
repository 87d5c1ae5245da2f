"""A few read-only calls that show how an account and its venue really behave."""

from asyncperp._doctor.examine import examine
from asyncperp._doctor.findings import Finding, Verdict

__all__ = ["Finding", "Verdict", "examine"]
