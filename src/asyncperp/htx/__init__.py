"""HTX USDT-margined swaps. The models are in `asyncperp.htx.v5` and `asyncperp.htx.legacy`."""

from asyncperp.htx import _limits  # noqa: F401  (so that a Limiter can name them)
