import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.archive.support import query
from tests.cli.conftest import COMMAND, run_cli
from tests.support import DAY, now

pytestmark = pytest.mark.real_time


@pytest.fixture
def account(venue):
    venue.account.generate("BTC-USDT", orders=10, days=2, rare_bills=4)
    venue.account.add_bill("币安人生-USDT", now() - DAY, "funding", "-123456789012.34")
    venue.account.add_bill("币安人生-USDT", now() - DAY, "unknown", "987654321098.76")
    assert run_cli(*venue.sync()).exit_code == 0
    return venue.account


def test_the_terminal_shows_whole_figures_in_80_columns(account):
    query("asyncperp.db", "UPDATE htx_bills SET type = char(27) || '[2J' WHERE type = '999'")
    result = run_cli("report", "--by", "day", "--since", "9d")
    assert result.exit_code == 0
    assert max(map(len, result.stdout.splitlines())) <= 80
    change = (account.balance - account.opening_balance).normalize()
    for part in ("-123,456,789,012.34", f"{change:,f}*", "gap: ", "?[2J", "maker"):
        assert part in result.stdout
    assert "\x1b" not in result.stdout


def test_json_and_the_page_go_where_they_are_asked(account):
    result = run_cli("report", "htx", "--json", "--since", "9d")
    row = json.loads(result.stdout)["rows"][0]
    assert (row["venue"], row["account_id"], row["period"]) == ("htx", account.uid, "all")
    assert "not synced" in result.stderr

    assert run_cli("report", "-o", "r.html").stderr == "The report is in r.html\n"
    assert "币安人生-USDT" in Path("r.html").read_text("utf-8")
    for wrong in (["-o", "r.pdf"], ["-o", "r.html", "--json"], ["--timezone", "Mars"]):
        assert run_cli("report", *wrong).exit_code == 2


def test_the_tax_export_says_how_to_book_an_unknown_bill(account):
    command = ["export", "htx", "bills", "--format", "bittytax", "-o", "tax.csv"]
    stopped = run_cli(*command)
    assert (stopped.exit_code, Path("tax.csv").exists()) == (1, False)
    assert '--book-as "999=KIND"' in stopped.stderr
    assert run_cli(*command, "--book-as", "999").exit_code == 2
    assert run_cli(*command, "--book-as", "999=fee").exit_code == 0
    assert run_cli("export", "htx", "fills", "--unified").stdout.startswith("venue,account_id,")


def test_no_output_replaces_an_archive(venue, account):
    before = Path(shutil.copy("asyncperp.db", "other.db")).read_bytes()
    download = ["funding", "htx", "BTC-USDT", "--since", "1d", "--base-url", venue.url]
    for command in (["export", "all", "bills"], ["report", "--json"], download):
        result = run_cli(*command, "-o", "other.db")
        assert (result.exit_code, "is an archive" in result.stderr) == (2, True)
    assert Path("other.db").read_bytes() == before

    for earlier in ("", "\n", "text\n" * 500):
        Path("r.json").write_text(earlier)
        assert run_cli("report", "-o", "r.json").exit_code == 0


@pytest.mark.skipif(os.name != "posix", reason="needs EPIPE")
def test_the_reader_of_the_tables_may_leave(account):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = subprocess.run(
            [*COMMAND, "report"], stdout=pipe, stderr=subprocess.PIPE, check=False
        )
    assert (done.returncode, done.stderr) == (0, b"")
