from typing import get_args

import pytest
from playwright.sync_api import expect

from bulkport import ExchangeError
from fixspec.shared.faults import FaultKind
from tests.console.locators import click_button, fill_field, get_panel, get_rows
from tests.support.raw_client import build_order_body, select_fields

FAULT_BUTTON_LABELS = (
    *("Delay", "Drop", "Lose inbound", "Duplicate", "Reorder", "Bad checksum", "Go silent"),
    *("Disconnect", "Log out", "Refuse logon", "Hold"),
    *("Split", "Coalesce", "Rewrite", "Reverse fields", "Insert"),
)


def test_a_logon_and_its_sequence_numbers_appear(exchange, open_console, connect):
    cells = get_rows(get_panel(open_console(exchange), "Ports")).first.locator("td")
    expect(cells.nth(1)).to_have_text("logged off")
    wire = connect(exchange, "CUST")
    wire.send("0")
    expect(cells.nth(1)).to_have_text("logged on")
    expect(cells.nth(5)).to_have_text("3")
    expect(cells.nth(6)).to_have_text("2")
    expect(cells.nth(7).locator("time")).to_be_visible()


def test_failed_logon_reason_is_displayed(exchange, open_console, connect):
    page = open_console(exchange, "/ports/FIRM")
    with pytest.raises(ExchangeError):
        exchange.client("FIRM", fix="4.4")
    connect(exchange, "NOBODY", logon=False).logon()
    expect(get_panel(page, "Port FIRM")).to_contain_text("FIX.4.4")
    expect(get_panel(page, "Recent session events")).to_contain_text("NOBODY")


def test_drop_button_creates_sequence_gap(exchange, open_console, connect):
    wire, faults = connect(exchange), get_panel(open_console(exchange, "/ports/FIRM"), "Faults on FIRM")
    fill_field(faults, "Only for", "ClOrdID=B Side=Buy")
    click_button(faults, "Drop")
    expect(get_rows(faults)).to_contain_text(["ClOrdID=B, Side=Buy"])
    for name in "ABC":
        wire.send("D", build_order_body(name))
    assert select_fields(wire.drain_messages(), 34, 11) == [("2", "A"), ("4", "C")]
    expect(faults).to_contain_text("No fault is set")


def test_the_disconnect_button_closes_the_socket(exchange, open_console, connect):
    wire = connect(exchange)
    click_button(open_console(exchange, "/ports/FIRM"), "Disconnect")
    assert wire.read_until_closed() == []


def test_every_fault_has_a_button(exchange, open_console):
    faults = get_panel(open_console(exchange, "/ports/FIRM"), "Faults on FIRM")
    faults.get_by_role("combobox", name="Lasts", exact=True).select_option("until cleared")
    fill_field(faults, "Fields", "MsgType=Heartbeat")
    for count, label in enumerate(FAULT_BUTTON_LABELS, 1):
        click_button(faults, label)
        expect(get_rows(faults)).to_have_count(count)
    assert [(fault["kind"], fault["times"]) for fault in exchange.port("FIRM")["faults"]] == [
        (kind, None) for kind in get_args(FaultKind)
    ]
    click_button(faults, "Clear all")
    expect(get_rows(faults)).to_have_count(0)


def test_sequence_numbers_are_set(exchange, open_console, connect):
    wire, port = connect(exchange), get_panel(open_console(exchange, "/ports/FIRM"), "Port FIRM")
    fill_field(port, "Next out", "50")
    click_button(port, "Set numbers")
    exchange.wait_until(lambda: exchange.port("FIRM")["next_out"] == 50)
    click_button(port, "Send TestRequest")
    assert select_fields([wire.read()], 35, 34) == [("1", "50")]
