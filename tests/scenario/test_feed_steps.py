"""The scenario steps for the depth feed's faults."""

from tests.gateway.conftest import get_notes_text, start  # noqa: F401
from tests.gateway.feed.conftest import SERIES, build_feed_config
from tests.scenario.conftest import run_scenarios_command

SCENARIO = f"""parties: {{firm: FIRM}}
steps:
  - exchange injects drop on the feed: {{message: AddOrder, series: {SERIES}, times: until cleared}}
  - exchange injects delay on the feed: {{channel: Retransmission, ms: 200, probability: 0.5, seed: 3}}
  - firm buys 10 @ 1.20 in {SERIES} and is accepted
  - exchange clears the faults of the feed
"""


def test_feed_fault_fires_and_is_cleared(start, tmp_path):  # noqa: F811
    exchange = start(build_feed_config())
    (path := tmp_path / "feed.yaml").write_text(SCENARIO)
    result = run_scenarios_command(path, "--connect", f"127.0.0.1:{exchange.fix_port}", "--api", exchange.url)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Fault 1 fired: drop on AddOrderShort #" in get_notes_text(exchange)
    assert "Fault 2 cleared: delay (retransmission channel)" in get_notes_text(exchange)
