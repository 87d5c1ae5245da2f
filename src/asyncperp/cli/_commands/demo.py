"""`asyncperp demo`."""

import asyncio

import typer


def demo() -> None:
    """Watch asyncperp work on simulated venues. Needs no key."""
    from asyncperp.cli._demo import run_demo  # no other command needs the simulator

    raise typer.Exit(asyncio.run(run_demo()))
