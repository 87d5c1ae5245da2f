"""HTX USDT-margined swaps. The models are in `asyncperp.htx.v5` and `asyncperp.htx.legacy`."""
