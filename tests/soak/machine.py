"""One machine with no chance in it, whose programs can be stopped at any instant."""

import asyncio
import gc
import itertools
import random
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from contextvars import Context, ContextVar, copy_context
from unittest.mock import patch

from asyncperp._limits.ledger import PROCESS_LEDGER
from tests.virtual_time import VirtualClock

PROGRAM = ContextVar("program", default=None)
"""Whose code is running. The venue and the soak itself are nobody's."""


class Program:
    """Stands for a process. While it is stopped, none of its tasks or timers run."""

    def __init__(self):
        self.stopped = False
        self._parked = []

    def spawn(self, work):
        context = Context()
        context.run(PROGRAM.set, self)
        return asyncio.create_task(work, context=context)

    def resume(self):
        self.stopped = False
        parked, self._parked = self._parked, []
        for step in parked:
            asyncio.get_running_loop().call_soon(step.resume, context=step.context)

    def tasks(self):
        return [task for task in asyncio.all_tasks() if task.program is self]


class _Step:
    """A callback of a program's."""

    __slots__ = ("arguments", "callback", "context", "handle", "program")

    def __call__(self):
        if self.program.stopped:
            self.program._parked.append(self)
        else:
            self.callback(*self.arguments)

    def resume(self):
        if not self.handle.cancelled():
            self.callback(*self.arguments)


class _Task(asyncio.Task):
    """A set of these has the same order in every run, which a set of addresses has not."""

    def __init__(self, work, serial, **options):
        context = options.get("context")
        self.serial, self.program = (
            serial,
            PROGRAM.get() if context is None else context.get(PROGRAM),
        )
        super().__init__(work, **options)

    def __hash__(self):
        return self.serial


class Machine(VirtualClock):
    def __init__(self):
        super().__init__()
        self.error = 0
        """Seconds by which its wall clock is ahead."""

    def time(self):
        return super().time() + self.error

    def new_loop(self):
        loop, serials = super().new_loop(), itertools.count()
        loop.set_task_factory(
            lambda loop, work, **options: _Task(work, next(serials), loop=loop, **options)
        )
        soon, at = loop.call_soon, loop.call_at
        loop.call_soon = lambda callback, *rest, context=None: _schedule(
            soon, (), callback, rest, context
        )
        loop.call_at = lambda when, callback, *rest, context=None: _schedule(
            at, (when,), callback, rest, context
        )
        return loop


def _schedule(schedule, when, callback, arguments, context):
    program = PROGRAM.get() if context is None else context.get(PROGRAM)
    if program is None:
        return schedule(*when, callback, *arguments, context=context)
    step = _Step()
    step.program, step.callback, step.arguments = program, callback, arguments
    step.context = copy_context() if context is None else context
    step.handle = schedule(*when, step, context=step.context)
    return step.handle


class _Inline(Executor):
    """In place of the archive's thread, whose timing no seed could fix."""

    def __init__(self, *_):
        pass

    def submit(self, work, /, *arguments):
        future = Future()
        try:
            future.set_result(work(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def booted(seed):
    """A machine whose clocks, jitter and ids all follow from the seed."""
    machine, entropy = Machine(), random.Random(f"{seed} entropy")
    stand_ins = {
        "time.time": machine.time,
        "time.monotonic": machine.monotonic,
        "os.urandom": entropy.randbytes,
        "secrets.randbits": entropy.getrandbits,
        "secrets.token_bytes": entropy.randbytes,
        "asyncperp.archive._writer.ThreadPoolExecutor": _Inline,
    }
    random.seed(seed)
    PROCESS_LEDGER.__init__()
    with ExitStack() as stack:
        for name, stand_in in stand_ins.items():
            stack.enter_context(patch(name, stand_in))
        gc.disable()  # it ends abandoned generators, at moments that depend on earlier seeds
        stack.callback(gc.enable)
        stack.callback(gc.collect)
        yield machine
