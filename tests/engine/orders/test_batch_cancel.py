"""A batch cancel must have the same outcome as cancelling the orders individually."""

from collections import Counter

import pytest
from msgspec import msgpack
from msgspec.structs import replace

from engine import commands
from engine.changes import Changes, apply_changes
from engine.events import BatchCancelled, Cancelled
from engine.exchange import Exchange
from engine.orders import batch_cancel
from engine.prices import BUY
from engine.snapshot import Snapshot
from tests.engine.support.invariants import sort_snapshot
from tests.engine.support.setups import MILLISECOND, MONDAY, NKL, SECOND, VENUES, XYZ
from tests.engine.test_fast_paths import CommandGenerator


def _generate_commands(name, seed):
    """Yield trading in two series, with a periodic mass cancel, disconnect or close."""
    generator = CommandGenerator(name, seed)
    choose_item, main_port = generator.choose_item, generator.choose_item("FIRM", "ALPH")
    for step in range(1, 400):
        now = MONDAY + step * MILLISECOND
        generator.series, generator.tick = choose_item((XYZ, 100), (NKL, 500))
        if step % 25 == 0:
            yield choose_item(
                commands.MassCancel(now, main_port, "M"),
                commands.MassCancel(now, main_port, "M", side=BUY, reports_each_order=False, keeps_multi_day=True),
                commands.Disconnected(now, "ALPHBULK"),
                commands.SetState(now, "closed"),
            )
            yield commands.SetState(now, "open")
        elif step % 10 == 0:
            yield commands.SetAway(now, generator.series, generator.choose_price(BUY), 5, 13_000, 5)
        elif step % 6 == 0:
            yield generator.build_quote(now)
        else:
            order = generator.build_order(now)
            order.port = choose_item(main_port, main_port, main_port, order.port)
            order.time_in_force = choose_item(None, None, None, None, "gtc", "gtd", "close")
            order.expires = now + choose_item(SECOND // 20, SECOND) if order.time_in_force == "gtd" else None
            yield order


def _expand_batch_cancels(events):
    """Expand batch events and drop each cancel's market, which in a batch is the market after all the cancels."""
    events = [
        expanded
        for event in events
        for expanded in (event.build_cancel_events() if isinstance(event, BatchCancelled) else [event])
    ]
    return [replace(event, market=None) if isinstance(event, Cancelled) else event for event in events]


@pytest.mark.parametrize("name", VENUES)
def test_batch_cancel_matches_individual_cancels(name, monkeypatch):
    path_counts = Counter()
    for seed in range(6):
        setup = CommandGenerator(name, seed).setup
        unbatched, batched = Exchange.create(setup, MONDAY), Exchange.create(setup, MONDAY)
        saved = msgpack.decode(msgpack.encode(batched.take_snapshot()), type=Snapshot)
        for index, command in enumerate(_generate_commands(name, seed)):
            expected = unbatched.apply_command(command)
            with monkeypatch.context() as patch:
                patch.setattr(batch_cancel, "BATCH_THRESHOLD", 0)
                events = batched.apply_command(command)
            assert _expand_batch_cancels(events) == _expand_batch_cancels(expected)
            assert sort_snapshot(batched.take_snapshot()) == sort_snapshot(unbatched.take_snapshot())
            for symbol, book in unbatched.state.books.items():
                assert (batched.state.books[symbol].get_market(), batched.state.books[symbol].list_orders()) == (
                    book.get_market(),
                    book.list_orders(),
                )
            path_counts.update(bool(event.garbage) for event in events if isinstance(event, BatchCancelled))
            if index % 3 == 0:
                apply_changes(saved, [msgpack.decode(msgpack.encode(batched.take_changes()), type=Changes)])
                assert sort_snapshot(saved) == sort_snapshot(unbatched.take_snapshot())
    assert min(path_counts[True], path_counts[False]) > 5
