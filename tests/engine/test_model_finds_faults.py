"""Mutation tests: the reference model must disagree with an engine that has a known bug.

One such engine is the copy that reads format 1 journals. The others are the current engine with one injected fault
each."""

import pytest
from msgspec import convert, structs, to_builtins

from engine import commands
from engine.auctions import cross_allocation, cross_entry
from engine.complex import legging, matching, pricing
from engine.exchange import Exchange
from engine.matching import entitlement
from engine.pricing import drill_through, drill_through_steps
from engine.risk import counters, lockouts
from engine.trading_day import transitions
from gateway.journal.format1.engine import commands as old_commands
from gateway.journal.format1.engine.book import Book as OldBook
from gateway.journal.format1.engine.exchange import Exchange as OldExchange
from gateway.journal.format1.engine.venue import Setup as OldSetup
from tests.engine.support.differential import ModelMismatchError, find_mismatch
from tests.engine.support.setups import MONDAY, XYZ
from tests.engine.test_against_model import CoverageSearch


class FormatOneEngine:
    """An adapter for the format 1 engine, which has no open ports. It drops the commands and fields that that engine
    lacks."""

    def __init__(self, setup, now):
        settings = to_builtins(setup)
        for port in settings["ports"]:
            port["max_open_orders"] = port["max_open_orders"] or setup.profile.max_open_orders
        self.engine = OldExchange.new(convert(settings, OldSetup), now)
        self.state = self.engine.state

    def apply_command(self, command):
        command_type = getattr(old_commands, type(command).__name__, None)
        if command_type is None:
            return []
        fields = {
            name: value for name, value in structs.asdict(command).items() if name in command_type.__struct_fields__
        }
        if "entries" in fields:
            fields["entries"] = [old_commands.Entry(*structs.astuple(entry)) for entry in command.entries]
        return self.engine.apply(command_type(**fields))


def build_order(port, side, size, cents, **terms):
    return commands.NewOrder(MONDAY, port, f"{side}@{cents}", XYZ, side, size, cents * 100, **terms)


def build_bid_quote(cents, **terms):
    return commands.BulkMessage(MONDAY, "ALPHBULK", "q", [commands.QuoteEntry("e", XYZ, cents * 100, 5)], **terms)


def build_away_offer(cents):
    return commands.SetAway(MONDAY, XYZ, offer=cents * 100, offer_size=10)


FORMAT_ONE_BUGS = {
    "an update at the same price skips the away market": (
        "edgx-2018",
        [build_bid_quote(120), build_away_offer(115), build_bid_quote(120)],
    ),
    "an update at the same price skips the fat finger check": (
        "edgx-2019",
        [build_bid_quote(250), build_away_offer(100), build_bid_quote(250)],
    ),
    "an update that changes capacity keeps its place": (
        "edgx-2019",
        [build_bid_quote(120), build_bid_quote(120, capacity="C")],
    ),
    "a smaller order skips the away market": (
        "edgx-2019",
        [
            build_order("FIRM", 1, 5, 120, routing="book"),
            build_away_offer(115),
            commands.Replace(MONDAY, "FIRM", "smaller", size=4, original_id="1@120"),
        ],
    ),
    "All-or-None steps away although it is Cancel Back": (
        "edgx-2019",
        [build_order("FIRM", -1, 5, 120, all_or_none=True, lock="cancel"), build_order("CUST", 1, 1, 120)],
    ),
    "All-or-None is not cancelled by the market-maker block": (
        "edgx-2019",
        [build_order("BETABULK", -1, 5, 120), build_order("ALPHBULK", 1, 5, 120, routing="book", all_or_none=True)],
    ),
    "All-or-None takes a Post Only order": (
        "edgx-2019",
        [build_order("FIRM", -1, 5, 120, all_or_none=True), build_bid_quote(120)],
    ),
    "All-or-None fills by time before price": (
        "edgx-2019",
        [
            build_away_offer(115),
            build_order("FIRM", 1, 5, 120, all_or_none=True),
            build_order("CUST", 1, 5, 125, all_or_none=True),
            build_order("ALPH", -1, 5, 120),
            build_away_offer(130),
        ],
    ),
    "Post Only is judged against a ranked price": (
        "bzx-2018",
        [
            commands.SetAway(MONDAY, XYZ, 12_000, 10),
            build_order("FIRM", -1, 5, 120, routing="book"),
            build_bid_quote(120),
        ],
    ),
}


@pytest.mark.parametrize("fault", FORMAT_ONE_BUGS)
def test_model_detects_format_one_bug(fault, monkeypatch):
    monkeypatch.setattr(OldBook, "list_orders", OldBook.everything, raising=False)
    variant, script = FORMAT_ONE_BUGS[fault]
    assert find_mismatch(variant, script) is None
    _, sent_commands = find_mismatch(variant, script, FormatOneEngine)
    assert sent_commands == script


def override_profile(**overrides):
    """Return a fault that gives the engine different profile settings from the model."""

    def inject_fault(patch):
        new = Exchange.create
        patch.setattr(
            Exchange,
            "create",
            lambda setup, now: new(structs.replace(setup, profile=structs.replace(setup.profile, **overrides)), now),
        )

    return inject_fault


def corrupt_command_field(field, change):
    """Return a fault that applies `change` to `field` of each command that the engine receives."""

    def inject_fault(patch):
        def apply_corrupted(self, command):
            value = getattr(command, field, None)
            return apply(self, structs.replace(command, **{field: change(value)}) if value else command)

        apply = Exchange.apply_command
        patch.setattr(Exchange, "apply_command", apply_corrupted)

    return inject_fault


def patch_attribute(owner, name, replacement):
    return lambda patch: patch.setattr(owner, name, replacement)


def substitute_reset_letter(letter, other):
    return corrupt_command_field("risk_reset", lambda letters: letters.replace(letter, other))


EDGX = "edgx-2024 spreads"
# The variant, the directed script that should expose the fault, and the fault.
INJECTED_FAULTS = {
    "PROT-1 has no percentage": ("c2-2024", "generate_fat_finger_script", override_profile(bulk_fat_finger_percent=0)),
    "PROT-2 has one band": (
        "c2-2024",
        "generate_fat_finger_script",
        override_profile(fat_finger_bands=((10**9, 7500),)),
    ),
    "PROT-4 has no upper bound": ("c2-2024", "generate_market_order_script", override_profile(market_width_most=10**9)),
    "PROT-5 steps a millisecond early": (
        "c2-2024",
        "generate_drill_through_script",
        override_profile(drill_through_ms=999),
    ),
    "PROT-5 never steps again after a halt": (
        "c2-2024",
        "generate_drill_through_script",
        patch_attribute(drill_through_steps, "resume_drill_through_steps", lambda *_: None),
    ),
    "PROT-5 is not named": (
        "c2-2024",
        "generate_drill_through_script",
        patch_attribute(drill_through, "build_cancel_reason", lambda *_: None),
    ),
    "PROT-6 refuses an offer of 0.50": ("c2-2024", "generate_market_order_script", override_profile(no_bid_offer=4900)),
    "ORD-5 keeps an unchanged order's place": (
        "bzx-2024",
        "generate_replaces_script",
        override_profile(unchanged_loses_place=False),
    ),
    "ORD-5 keeps a new MaxFloor's place": (
        "edgx-2024",
        "generate_replaces_script",
        override_profile(max_floor_keeps_place=True),
    ),
    "ORD-7 refuses MinQty on a Day order": (
        "c2-2024",
        "generate_min_qty_script",
        override_profile(local_min_qty=False),
    ),
    "DAY-2 keeps orders": ("edgx-2024", "generate_end_of_day_script", override_profile(halt_cancels=False)),
    "AUC-1 exposes every order": (
        "edgx-2024",
        "generate_drill_through_script",
        override_profile(step_up_on_request=False),
    ),
    "MTP-5 takes d for D": ("dpm", "generate_decrement_script", corrupt_command_field("prevent_match", str.upper)),
    "LOCK-10 routes X when locked": (
        "dpm",
        "generate_reroute_script",
        corrupt_command_field("reroute", lambda _: "locked"),
    ),
    "ALLOC-3 ignores the direction": (
        "dpm",
        "generate_entitlement_script",
        corrupt_command_field("directed_to", lambda _: None),
    ),
    "ALLOC-3 gives 50% against many": (
        "dpm",
        "generate_entitlement_script",
        patch_attribute(entitlement, "_SHARE_WITH_MORE_OTHERS", 50),
    ),
    "ALLOC-3 takes six for small": (
        "dpm",
        "generate_entitlement_script",
        patch_attribute(entitlement, "_SMALL_ORDER_SIZE", 6),
    ),
    "RISK-2 locks out only the port": ("c2-2024", "generate_lockout_script", override_profile(member_lockouts=False)),
    "RISK-3 never trips": (
        "dpm",
        "generate_sweep_trip_script",
        patch_attribute(lockouts, "enforce_risk_limits", lambda _: None),
    ),
    "RISK-3 has no window": (
        "dpm",
        "generate_risk_window_script",
        patch_attribute(counters.Counter, "_count_expired_hits", lambda *_: 0),
    ),
    "RISK-3 lets T lift a trip": ("dpm", "generate_lockout_script", substitute_reset_letter("T", "S")),
    "RISK-3 lets E lift a trip": ("dpm", "generate_lockout_script", substitute_reset_letter("E", "F")),
    "RISK-3 outlasts the date": (
        "dpm",
        "generate_end_of_day_script",
        patch_attribute(counters.RiskState, "start_day", lambda _: None),
    ),
    "RISK-4 purges every group": ("dpm", "generate_lockout_script", corrupt_command_field("groups", lambda _: ())),
    "RISK-4 ignores C": ("dpm", "generate_lockout_script", substitute_reset_letter("C", "")),
    "CPX-2 legs before the complex book": (
        EDGX,
        "generate_legging_script",
        patch_attribute(legging, "count_customer_units", lambda *_: 99),
    ),
    "CPX-3 ignores Customers": (
        EDGX,
        "generate_resting_orders_script",
        patch_attribute(pricing, "has_customer_at", lambda *_: False),
    ),
    "CPX-3 ignores the away market": (
        EDGX,
        "generate_crosses_script",
        patch_attribute(pricing, "_clamp_to_away_market", lambda _, bounds: bounds),
    ),
    "CPX-4 legs any strategy": (EDGX, "generate_legging_script", patch_attribute(legging, "can_leg", lambda _: True)),
    "CPX-4 never reacts": (
        EDGX,
        "generate_resting_orders_script",
        patch_attribute(matching, "_is_side_marketable", lambda *_: False),
    ),
    "CPX-5 prevents nothing": (
        EDGX,
        "generate_match_trade_prevention_script",
        patch_attribute(matching, "has_mtp_conflict", lambda *_: False),
    ),
    "CPX-6 ends a millisecond early": (EDGX, "generate_legging_script", override_profile(auction_ms=99)),
    "CPX-8 keeps orders in a halt": (
        EDGX,
        "generate_interruption_script",
        patch_attribute(transitions, "_cancel_complex_orders", lambda *_: None),
    ),
    "CROSS-1 prevents nothing": (
        EDGX,
        "generate_crosses_script",
        patch_attribute(cross_allocation, "has_mtp_conflict", lambda *_: False),
    ),
    "CROSS-2 gives 40% against one": (
        EDGX,
        "generate_contested_auction_script",
        patch_attribute(cross_allocation, "_SHARE_WITH_ONE_OTHER", 40),
    ),
    "CROSS-2 ignores auto-match": (
        EDGX,
        "generate_contested_auction_script",
        corrupt_command_field("auto_match", lambda _: False),
    ),
    "CROSS-5 takes 499": (
        EDGX,
        "generate_contested_auction_script",
        patch_attribute(cross_entry, "_MIN_SIZE_AND_RULE", {**cross_entry._MIN_SIZE_AND_RULE, "sam": (499, "CROSS-5")}),
    ),
}


@pytest.mark.parametrize("fault", INJECTED_FAULTS)
def test_search_detects_injected_fault(fault, monkeypatch):
    variant, script_name, inject_fault = INJECTED_FAULTS[fault]
    search = CoverageSearch(variant, " planted")
    with monkeypatch.context() as patch:
        inject_fault(patch)
        with pytest.raises(AssertionError) as error_info:
            for _ in range(1000):
                search.run_steps(Exchange.create, steps=1, directed_scripts=[script_name])
    assert isinstance(error_info.value.__cause__, ModelMismatchError)
    assert find_mismatch(variant, search.sent_commands, Exchange.create) is None, (
        "it was not the planted fault that was found"
    )
