"""Child processes that never outlive their scenario."""

import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from attrs import frozen

_PATIENCE = 60


@frozen
class Child:
    process: BaseProcess
    pipe: Connection

    def receive(self) -> Any:
        """Blocks the event loop, so it is for use outside any timing."""
        if not self.pipe.poll(_PATIENCE):
            raise TimeoutError(f"{self.process.name} has been silent for {_PATIENCE} s")
        return self.pipe.recv()


@contextmanager
def child(main: Callable[..., None], *args: object) -> Iterator[Child]:
    """Runs `main(pipe, *args)` in a new interpreter."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=main, args=(theirs, *args), name=main.__module__, daemon=True)
    process.start()
    theirs.close()  # so that the child's death reads as an end of file
    try:
        yield Child(process, ours)
    finally:
        process.kill()
        process.join()
        ours.close()
