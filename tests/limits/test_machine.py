"""One allowance for all of a user's processes, through files."""

import asyncio
import logging
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from asyncperp import HtxClient, InvalidRequestError, Limiter
from asyncperp._limits import folder, journal, ledger
from asyncperp._limits.allowance import Allowance
from asyncperp._limits.bucket import Bucket
from asyncperp._limits.journal import SharedJournal
from asyncperp._limits.ledger import Claim, LocalLedger, Outcome
from asyncperp._limits.window import Ask, Entry, Window
from asyncperp.errors import BannedError
from asyncperp.testing import Simulator
from tests.support import connect, reads

BUCKET = Bucket("htx.read", 10, 3)
CLAIM = Claim("", "htx:1", BUCKET, "line", bulk=False)
SPENT = Outcome(hold=3)


@pytest.fixture
def store():
    return Path(os.environ[folder.OVERRIDE])


@pytest.fixture
def process(monkeypatch):
    """Makes ledgers that have nothing in common but the files."""
    monkeypatch.setattr(SharedJournal, "warned", False)
    with ExitStack() as stack:

        def start():
            started = LocalLedger(SharedJournal)
            stack.callback(started.close)
            return started

        yield start


async def spend(books, most=100, outcome=SPENT):
    """Takes permits until none is free, and says how many."""
    for spent in range(most):
        if not (grant := (await books.take(CLAIM)).grant):
            return spent
        grant.release(outcome)
    return most


async def test_processes_share_permits_pauses_and_bans(process):
    first, second = process(), process()
    assert (await spend(first, 4), await spend(second)) == (4, 6)

    await asyncio.sleep(3.1)
    await spend(first, 1, Outcome(hold=3, refused=True, pause=20))
    assert (await second.take(CLAIM)).paused == pytest.approx(20)

    await asyncio.sleep(20.1)
    await spend(second, 1, Outcome(hold=3, ban=600))
    assert (await first.take(CLAIM)).banned == pytest.approx(600)


async def test_a_waiting_single_call_goes_before_another_processs_bulk_work(process):
    strategy, backfill = process(), process()
    bulk = Claim("", "htx:1", Bucket("htx.read", 1, 3), "bulk", bulk=True)
    single = Claim("", "htx:1", bulk.bucket, "single", bulk=False)
    (await backfill.take(bulk)).grant.release(SPENT)
    await asyncio.sleep(2.8)
    await backfill.take(bulk)
    await strategy.take(single)
    await asyncio.sleep(0.3)

    assert not (await backfill.take(bulk)).grant
    assert (await strategy.take(single)).grant


async def test_a_permit_lives_while_its_loop_runs_and_not_after_a_stop(process, clock):
    holder, other = process(), process()
    grants = [(await holder.take(CLAIM)).grant for _ in range(10)]
    await asyncio.sleep(10)
    assert grants[0].lease.is_live()
    assert await spend(other) == 0

    clock.elapsed += 4.6  # the holder's loop stood still
    assert await spend(other) == 10
    await asyncio.sleep(1)
    assert not grants[0].lease.is_live()


@pytest.mark.parametrize("seed", range(4))
def test_copies_agree_wherever_a_writer_is_stopped_or_killed(seed, store, monkeypatch):
    """Before any system call of one writer, others may run, and a line may be left half written."""
    chance, busy, granted = random.Random(seed), set(), []
    copies = [SharedJournal(Window, Entry, "books") for _ in range(4)]

    def ask():
        if idle := [copy for copy in copies if copy not in busy]:
            busy.add(copy := chance.choice(idle))
            entry = Ask(1, chance.randbytes(8).hex(), 40, 3, "line", False, 1.5)
            if not copy.write(entry).wait:
                granted.append(entry.permit)
            busy.remove(copy)

    class Interrupted:
        def __getattr__(self, name):
            if name in ("write", "rename", "pread", "fstat", "unlink", "open", "lseek"):
                for _ in range(chance.choices((0, 1, 5), (95, 4, 1))[0]):
                    ask()
            if name == "write" and chance.random() < 0.05:
                for path in store.glob("*.books1"):
                    with path.open("ab") as file:
                        file.write(b'\n0badf00dE["Ask",1,')
            return getattr(os, name)

    monkeypatch.setattr(journal, "_LONGEST", 0)  # so that it moves every few entries
    monkeypatch.setattr(journal, "os", Interrupted())
    for _ in range(150):
        ask()
    monkeypatch.setattr(journal, "os", os)

    assert len(granted) == 40
    for copy in copies:
        assert sorted(copy.read().in_flight) == sorted(granted)
        copy.close()
    assert len(list(store.iterdir())) == 1


async def test_files_stay_small_and_private_and_hold_no_credential(store):
    allowance = Allowance(None, "htx", "the-access-key", "123", "api.hbdm.com")
    for _ in range(500):
        (await allowance.acquire(BUCKET, None, 30, summed=False)).release(SPENT)

    assert store.stat().st_mode & 0o777 == 0o700
    assert len(os.listdir(store)) == 3
    for path in store.iterdir():
        assert path.stat().st_mode & 0o777 == 0o600
        assert path.stat().st_size < 20_000
        assert b"the-access-key" not in path.read_bytes() + path.name.encode()


@pytest.mark.parametrize("damage", ["deleted", "emptied", "garbage", "successor lost"])
async def test_damaged_books_lose_nothing_that_a_running_process_knows(process, store, damage):
    running = process()
    await spend(running, 7)
    for path in store.iterdir():
        size = path.stat().st_size
        with path.open("ab") as file:
            match damage:
                case "deleted":
                    path.unlink()
                case "emptied":
                    file.truncate(0)
                case "garbage":
                    file.write(random.Random(0).randbytes(5000))
                case "successor lost":
                    file.write(journal._line(b"M", (size, "gone")))

    assert (await spend(running, 1), await spend(process())) == (1, 2)


async def test_books_from_before_a_reboot_are_dropped(process, clock):
    clock.elapsed += 5000
    await spend(process(), 1, Outcome(hold=3, refused=True, pause=60, ban=3600))
    clock.elapsed -= 5000

    assert (await spend(process(), 4), await spend(process())) == (4, 6)


@pytest.mark.parametrize("problem", ["no folder", "open to all", "disk full", "windows"])
async def test_with_nowhere_to_write_it_warns_once_and_counts_alone(
    process, store, problem, monkeypatch, caplog
):
    match problem:
        case "no folder":
            store.touch()
        case "open to all":
            store.mkdir()
            store.chmod(0o777)
        case "disk full":
            monkeypatch.setattr(SharedJournal, "_put", lambda *_: os.write(-1, b""))
        case "windows":
            monkeypatch.setattr(folder, "sys", type("sys", (), {"platform": "win32"}))
    alone = process()

    assert await spend(alone, outcome=Outcome(hold=60)) == 10
    await asyncio.sleep(30)
    assert await spend(alone) == 0
    assert [record.levelno for record in caplog.records] == [logging.WARNING]
    assert "this process alone" in caplog.text


def test_the_folder_is_the_same_in_any_environment_and_never_a_planted_one(tmp_path, monkeypatch):
    parents = [tmp_path / name for name in ("missing", "planted", "good")]
    for parent in parents[1:]:
        parent.mkdir()
    (parents[1] / f"asyncperp-{os.geteuid()}").symlink_to(tmp_path)
    monkeypatch.setattr(folder, "_PARENTS", parents)
    monkeypatch.delenv(folder.OVERRIDE)
    in_a_shell = folder.path_for("books")
    for name in ("HOME", "TMPDIR", "XDG_RUNTIME_DIR", "XDG_CACHE_HOME", "USER"):
        monkeypatch.setenv(name, str(tmp_path))

    assert folder.path_for("books") == in_a_shell
    assert Path(in_a_shell).parent.parent == parents[2]


def test_another_users_folder_is_not_used(store, monkeypatch):
    store.mkdir(0o700)
    monkeypatch.setattr(os, "geteuid", lambda: store.stat().st_uid + 1)

    with pytest.raises(OSError, match="only this user"):
        folder.path_for("books")


def test_only_old_books_are_swept_away(store):
    store.mkdir(0o700)
    for name in ("old.books1", "new.books1", "notes.txt"):
        (store / name).touch()
        os.utime(store / name, None if name.startswith("new") else (0, 0))

    folder.path_for("books")

    assert sorted(os.listdir(store)) == ["new.books1", "notes.txt"]


async def test_many_accounts_do_not_use_up_file_descriptors(process, monkeypatch):
    monkeypatch.setattr(ledger, "_MOST_OPEN_FILES", 3)
    books, before = process(), len(os.listdir("/dev/fd"))
    await spend(books, 4)
    for uid in range(20):
        (await books.take(Claim("", f"htx:x{uid}", BUCKET, "line", False))).grant.release(SPENT)

    assert len(os.listdir("/dev/fd")) <= before + 4
    assert await spend(books) == 6


@pytest.mark.parametrize(
    ("host", "options", "banned"),
    [
        ("api.hbdm.vn", {}, True),
        ("api.hbdm.com", {"shared": False}, False),
        ("127.0.0.1:8000", {}, False),
        ("[::1]:8000", {}, False),
        ("localhost", {}, False),
    ],
)
async def test_who_shares_with_a_client_of_the_real_venue(process, host, options, banned):
    await spend(process(), 1, Outcome(hold=3, ban=60))

    assert await is_banned(Allowance(Limiter(**options), "htx", "key", "1", host)) == banned


async def test_each_simulator_has_books_of_its_own():
    await ban(Allowance(None, "htx", "key", "1", "127.0.0.1:8000"))

    assert await is_banned(Allowance(None, "htx", "key", "1", "localhost:8000"))
    assert not await is_banned(Allowance(None, "htx", "key", "1", "127.0.0.1:8001"))


async def ban(allowance):
    (await allowance.acquire(BUCKET, None, 30, summed=False)).release(Outcome(ban=60))


async def is_banned(allowance):
    try:
        (await allowance.acquire(BUCKET, None, 30, summed=False)).release(Outcome())
    except BannedError:
        return True
    return False


async def test_a_client_that_does_not_share_writes_nothing(store):
    await ban(Allowance(Limiter(shared=False), "htx", "key", "1", "api.hbdm.com"))
    await ban(Allowance(None, "htx", "key", "2", "api.hbdm.com", own_transport=True))

    assert not store.exists()
    with pytest.raises(InvalidRequestError, match="shared"):
        Limiter(shared="no")


@pytest.mark.real_time
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
async def test_a_forked_child_shares_and_leaves_its_parents_permits_alone():
    books, claim = ledger.HOST_LEDGER, Claim("", "htx:1", Bucket("htx.read", 10, 60), "l", False)
    held = (await books.take(claim)).grant

    async def take_all():
        held.release(Outcome())
        taken = 0
        while (await books.take(claim)).grant:
            taken += 1
        os._exit(taken)

    child = multiprocessing.get_context("fork").Process(target=lambda: asyncio.run(take_all()))
    child.start()
    child.join(30)

    assert child.exitcode == 9
    assert not (await books.take(claim)).grant


WORKER = """
import asyncio, sys, asyncperp

async def main(url, key, secret):
    limiter = asyncperp.Limiter({"htx.read": (12, 0.2)})
    async with asyncperp.HtxClient(key, secret, base_url=url, limiter=limiter) as htx:
        while True:
            await asyncio.gather(*(htx.positions() for _ in range(3)))

asyncio.run(main(*sys.argv[1:]))
"""


@pytest.mark.real_time
async def test_real_processes_keep_to_one_limit_while_one_is_stopped_and_one_killed():
    sim, limit = Simulator(), {"htx.read": (12, 0.2)}
    account = sim.htx_account()

    async def until_more_calls(count):
        count += len(sim.calls)
        while len(sim.calls) < count:
            await asyncio.sleep(0.02)

    async with sim.serve() as url, asyncio.timeout(60):
        with ExitStack() as stack:
            command = [sys.executable, "-c", WORKER, url, account.api_key, account.api_secret]
            workers = [stack.enter_context(subprocess.Popen(command)) for _ in range(2)]
            for worker in workers:
                stack.callback(worker.kill)
            async with connect(
                HtxClient, sim, account, base_url=url, limiter=Limiter(limit)
            ) as htx:
                await until_more_calls(40)
                await reads(htx, 12)
                workers[0].send_signal(signal.SIGSTOP)
                workers[1].kill()
                await reads(htx, 36)
                workers[0].send_signal(signal.SIGCONT)
                await until_more_calls(24)

    times = [call.at for call in sim.calls]
    assert min(b - a for a, b in zip(times, times[12:], strict=False)) >= 0.2


@pytest.mark.parametrize("order", [1, -1], ids=["shared first", "shared last"])
async def test_clients_of_one_process_count_together_whether_they_share_or_not(order):
    host, started = "127.0.0.1:8000", time.monotonic()
    shared = Allowance(None, "htx", "key", "1", host)
    apart = Allowance(None, "htx", "other-key", "1", host, own_transport=True)

    for allowance in (shared, apart)[::order]:
        for _ in range(6):
            (await allowance.acquire(BUCKET, None, 30, summed=False)).release(SPENT)

    assert time.monotonic() - started == pytest.approx(3, abs=0.01)


async def test_a_client_with_its_own_transport_is_not_held_up_by_other_processes(process):
    await spend(process(), 9)
    shared = Allowance(None, "htx", "key", "1", "api.hbdm.com")
    (await shared.acquire(BUCKET, None, 30, summed=False)).release(Outcome(3, remaining=0))
    apart = Allowance(None, "htx", "key", "1", "api.hbdm.com", own_transport=True)

    async with asyncio.timeout(0.1):
        for _ in range(9):
            (await apart.acquire(BUCKET, None, 30, summed=False)).release(SPENT)


async def test_deleted_books_keep_what_others_spent_since_their_writer_last_looked(process, store):
    idle, busy = process(), process()
    assert (await spend(idle, 1), await spend(busy, 6)) == (1, 6)
    shutil.rmtree(store)

    assert await spend(idle) == 3
