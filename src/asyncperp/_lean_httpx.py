"""Imports httpx without its command line.

Wherever click and rich are installed, httpx loads both at import, which doubles its cost. It copes
with their absence, so the only effect of this is that `httpx.main()` is not available.
"""

import sys

if "httpx" not in sys.modules:
    sys.modules["httpx._main"] = None  # type: ignore[assignment]
    try:
        import httpx  # noqa: F401
    finally:
        del sys.modules["httpx._main"]
