"""The package as its users meet it: its names, its import and its manual."""

import ast
import asyncio
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(code, id=f"{page.name}-{index}")
    for page in PAGES
    for index, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
]
PUBLIC = {
    "asyncperp": """
        AccountStream
        ApiRetiredError AsyncPerpError AuthenticationError BannedError Batch BlockedError
        Cancellation ClockSkewError DeadlineError
        History HistoryWarning HtxClient HtxLegacyClient IncompleteHistoryError
        InsufficientFundsError InvalidRequestError Limiter LimiterUnavailableError MarginMode
        MarketStream
        OrderNotFoundError OrderRequest OrderType OutcomeUnknownError PerpClient
        Placement PositionSide RateLimitError
        RedisLimiter RejectedError Retry Side Span UnavailableError UnexpectedReplyError
        WooXProClient unified
    """,
    "asyncperp.events": """
        Attempted Event Missed Reconnecting Refused Retrying Searched Waited
    """,
    "asyncperp.htx.v5": """
        AlgoOrder AlgoState AlgoType Balance Bill Contract CurrencyBalance Fill HtxClient Leverage
        Order OrderState Position PriceLimits RiskTier
    """,
    "asyncperp.htx.legacy": """
        HtxLegacyClient Offset Order OrderStatus OrderWithTpsl StrategyStatus TpslOrder TradeType
        TrailingOrder TrailingOrderPage
    """,
    "asyncperp.wooxpro": """
        AlgoOrder Balance Bill Contract Fill FlowType Order OrderSide OrderState Position
        WooXProClient
    """,
    "asyncperp.testing": """
        Account Call Fault Readings Simulator
    """,
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_stay_as_released(name):
    module = importlib.import_module(name)

    assert sorted(module.__all__) == PUBLIC[name].split()
    assert all(hasattr(module, public) for public in module.__all__)


def test_limits_can_be_set_before_any_client_is_loaded():
    program = """
import sys, asyncperp
assert "asyncperp.wooxpro" not in sys.modules
asyncperp.Limiter({"htx.read": (1, 1), "wooxpro.trades": (1, 1)})
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("code", EXAMPLES)
def test_an_example_runs(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    compiled = compile(code, "example", "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
    if coroutine := eval(compiled, {"__name__": "__main__"}):
        asyncio.run(coroutine)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
