import json
import logging
import os
import socket
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from asyncperp import BlockedError
from asyncperp._transport.session import Session
from asyncperp.archive._database import writing
from asyncperp.cli._commands import app
from asyncperp.cli._terminal import reported
from asyncperp.testing import Fault, Readings
from tests.archive.support import column
from tests.cli.conftest import COMMAND, run_cli
from tests.support import DAY, now

pytestmark = pytest.mark.real_time


def test_sync_export_and_status(venue):
    venue.account.generate("BTC-USDT", 30, days=2)
    synced = run_cli(*venue.sync("--contract", "btc-usdt", "--kind", "orders", "--kind", "fills"))
    assert (synced.exit_code, synced.stderr) == (0, "")
    assert "BTC-USDT orders: 30 new or changed\n" in synced.stdout
    assert run_cli(*venue.sync("-q")).output == ""

    assert run_cli("export", "HTX", "orders", "-o", "orders.jsonl").exit_code == 0
    rows = map(json.loads, Path("orders.jsonl").read_text().splitlines())
    assert [row["order_id"] for row in rows] == [
        o["order_id"] for o in venue.account.held("orders")
    ]
    gappy = run_cli("export", "htx", "orders", "--since", "9d")
    assert len(gappy.stdout.splitlines()) == 31
    assert gappy.stderr.startswith("warning: orders of BTC-USDT")

    [account] = json.loads(run_cli("status", "--json").stdout)["accounts"]
    assert (account["account_id"], account["reconciled"]) == (venue.account.uid, 30)
    assert account["histories"][0]["covered"][0]["start"].endswith("Z")


def test_status_shows_gaps_and_names_the_orders_that_do_not_add_up(venue):
    venue.sim.readings = Readings(fill_retention_days=3)
    order = venue.account.add_order("BTC-USDT", now() - 5.5 * DAY)
    run_cli(*venue.sync("--since", "6d", "--until", "5d"))
    run_cli(*venue.sync("--since", "1d"))
    shown = run_cli("status").stdout
    for part in ("gap: BTC-USDT orders", order, "only 3 days of fills", "███▒···", "84d 23h"):
        assert part in shown
    [mismatch] = json.loads(run_cli("status", "--json").stdout)["accounts"][0]["mismatches"]
    assert (mismatch["order_id"], mismatch["fill_volume"]) == (order, "0")


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        (["--since", "03/04/2026"], 2, "day and month"),
        (["--redis", "nonsense"], 2, "redis"),
        (["--header-family", "x-api"], 2, "only for wooxpro"),
        (["--env-file", "absent.env"], 1, "cannot read the env file"),
        (["--env-file", "~no-such-user/keys.env"], 1, "cannot read the env file"),
        (["--db", "~no-such-user/history.db"], 1, "does not exist"),
        (["--db", "absent/history.db"], 1, "does not exist"),
        (["--kind", "bills", "--contract", "NOPE", "--contract", "BTC-USDT"], 3, "NOPE bills"),
    ],
)
def test_a_problem_is_one_line_and_an_exit_code(venue, options, code, cause):
    result = run_cli(*venue.sync(*options))
    [line] = result.stderr.splitlines()
    assert result.exit_code == code
    assert line.startswith("error: ")
    assert cause.lower() in line.lower()


def test_what_may_pass_exits_with_4(venue):
    with writing(Path("asyncperp.db").resolve()):
        second = subprocess.run([*COMMAND, *venue.sync()], capture_output=True, text=True)
    assert second.returncode == 4
    assert "another sync" in second.stderr
    venue.sim.inject(Fault.MAINTENANCE, rate=1)
    assert run_cli(*venue.sync("--kind", "bills")).exit_code == 4


def test_a_wrong_secret_is_never_shown(venue, monkeypatch):
    monkeypatch.setenv("HTX_API_SECRET", "not-the-secret")
    for arguments in (venue.sync(), ["doctor", "htx", "--base-url", venue.url]):
        result = run_cli(*arguments)
        assert result.exit_code == 1
        assert "Verification failure" in " ".join(result.output.split())
        assert "not-the-secret" not in result.output
        assert venue.account.api_key not in result.output


def test_doctor_output_holds_no_secret(venue):
    venue.account.generate("BTC-USDT", 100, days=10)
    result = run_cli("doctor", "htx", "--base-url", venue.url)
    assert result.exit_code == 0
    assert "round trip" in result.stdout
    for secret in (venue.account.api_key, venue.account.api_secret, venue.account.uid):
        assert secret not in result.output


@pytest.mark.parametrize(
    ("template", "encoding"),
    [
        ("HTX_API_KEY={}\r\nHTX_API_SECRET={}\r\n", "utf-8-sig"),
        ("HTX_API_KEY={}\r\nHTX_API_SECRET={}\r\n", "utf-16"),
        ("HTX_API_KEY={}\rHTX_API_SECRET={}", "utf-16-le"),
        ("# clé\nexport HTX_API_KEY = '{}' # main\nexport HTX_API_SECRET=\" {}\\n\"", "cp1252"),
        ("$env:HTX_API_KEY=\u201c{}\u201d\nset htx_api_secret={}\u00a0\n", "utf-8"),
    ],
)
def test_an_env_file_is_read_as_people_save_it(venue, template, encoding):
    other = venue.sim.htx_account()
    other.add_bill("BTC-USDT", now() - DAY)
    Path("keys.env").write_bytes(template.format(other.api_key, other.api_secret).encode(encoding))
    assert run_cli(*venue.sync("--kind", "bills", "--env-file", "keys.env")).exit_code == 0
    [account] = column("asyncperp.db", "SELECT account_id FROM htx_bills")
    assert account.startswith("key-")  # not the UID in the environment, which is another account's


def test_a_line_of_an_env_file_that_makes_no_sense_is_named_but_not_shown(venue):
    key, secret = venue.account.api_key, venue.account.api_secret
    Path("keys.env").write_text(f"HTX_API_KEY={key}\nHTX_API_SECRET={secret}\n\nHTX_UID: 77\n")
    result = run_cli(*venue.sync("-q", "--kind", "bills", "--env-file", "keys.env"))
    assert result.output == "warning: line 4 of keys.env is not NAME=VALUE, and is ignored\n"


def test_a_dead_redis_is_one_line(venue):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"redis://:hunter2@127.0.0.1:{unheard.getsockname()[1]}"
        # In process, pytest's log handlers would hide a stray line.
        done = subprocess.run([*COMMAND, *venue.sync("--redis", url)], capture_output=True)
    [line] = done.stderr.decode().splitlines()
    assert done.returncode == 4
    assert "Redis" in line
    assert "hunter2" not in line


def test_wooxpro_says_where_its_algo_orders_are(venue, monkeypatch):
    assert "WOOXPRO_API_KEY is not set" in run_cli(*venue.sync(venue="wooxpro")).stderr
    monkeypatch.setenv("WOOXPRO_API_KEY", f' "{venue.sim.wooxpro_account().api_key}"\n')
    result = run_cli(*venue.sync("--header-family", "x-api", venue="wooxpro"))
    assert result.exit_code == 0
    assert "its orders include algo orders" in result.stdout


def test_output_is_utf_8_in_any_locale_and_a_closed_pipe_is_quiet(venue):
    venue.account.generate("币安人生-USDT", 1500, days=2)
    run_cli(*venue.sync("--kind", "orders", "--contract", "币安人生-usdt"))
    with subprocess.Popen(
        [*COMMAND, "export", "htx", "orders", "--format", "jsonl"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONIOENCODING": "ascii", "LC_ALL": "C"},
    ) as process:
        assert "币安人生".encode() in process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_text_follows_the_chosen_encoding_and_data_stays_utf_8(venue, monkeypatch):
    venue.account.add_order("币安人生-USDT", now() - DAY)
    run_cli(*venue.sync())
    monkeypatch.setenv("PYTHONIOENCODING", "gbk")
    runner = CliRunner(charset="gbk")
    table = runner.invoke(app, ["status"]).stdout_bytes.decode("gbk")
    assert ("币安人生" in table, "####" in table, "\\u" in table) == (True, True, False)
    assert "币安人生".encode() in runner.invoke(app, ["status", "--json"]).stdout_bytes


def test_a_network_block_needs_a_person(venue, monkeypatch):
    async def blocked(*_, **__):
        raise BlockedError("its certificate does not verify")

    monkeypatch.setattr(Session, "call", blocked)
    synced, examined = run_cli(*venue.sync()), run_cli("doctor", "htx", "--base-url", venue.url)
    assert (synced.exit_code, synced.stderr) == (1, "error: its certificate does not verify\n")
    assert (examined.exit_code, "network block" in examined.stdout) == (1, True)


def test_refetch_reads_what_is_covered_again(venue):
    run_cli(*venue.sync("--kind", "bills"))
    venue.account.add_bill("BTC-USDT", now() - 2 * DAY)
    assert "bills: 1 new" in run_cli(*venue.sync("--kind", "bills", "--refetch")).stdout


def test_what_the_library_logs_is_one_warning(capsys):
    with reported():
        for _ in range(2):
            logging.getLogger("asyncperp").warning("a field is odd")
    assert capsys.readouterr().err == "warning: a field is odd\n"
