"""Measures asyncperp against the simulator on loopback: `python -m benchmarks [NAME ...]`."""
