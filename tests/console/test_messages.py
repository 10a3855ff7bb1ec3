import subprocess
import sys

from playwright.sync_api import expect

from bulkport import Quote
from tests.console.locators import click_button, fill_field, get_panel, get_rows
from tests.support.raw_client import OTHER_SERIES, SERIES

MARKUP = "<img src=x onerror=alert(1)><b>é</b>"


def test_markup_in_cl_ord_id_is_escaped_in_every_view(exchange, open_console):
    client = exchange.client("FIRM")
    client.buy(SERIES, 1, "1.00", ClOrdID=MARKUP[:20], Account="<b>é</b>")
    exchange.cancel(order_id := client.expect(ExecType="New")[37], MARKUP)
    page = open_console(exchange, "/messages")
    get_rows(page).filter(has_text="ExecutionReport Cancelled").get_by_role("link").click()
    expect(page.get_by_role("cell", name="<b>é</b>", exact=True)).to_be_visible()
    expect(page.get_by_role("cell", name=MARKUP[:20], exact=True)).to_have_count(4)  # three rows, and the open one
    assert page.locator("img, b").count() == 0
    page.get_by_role("link", name=order_id, exact=True).click()
    expect(get_panel(page, f"Order {order_id}")).to_contain_text(MARKUP)
    expect(get_rows(get_panel(page, "Orders"))).to_contain_text([MARKUP[:20]])
    assert page.locator("img, b").count() == 0


def test_message_detail_shows_field_names_groups_and_rule(exchange, open_console):
    exchange.client("ALPHBULK").quote(Quote(SERIES, ("1.00", 5)), Quote(OTHER_SERIES, ("1.003", 5)))
    page = open_console(exchange, "/messages")
    get_rows(page).filter(has_text="MassQuoteAck").get_by_role("link").click()
    message = get_panel(page, "MassQuoteAck #2")
    expect(get_rows(message).filter(has_text="QuoteEntryID")).to_have_count(2)
    expect(get_rows(message).filter(has_text="BidText").locator(".indent")).to_have_count(2)
    click_button(message, "ORD-2")
    expect(page.get_by_role("dialog")).to_contain_text("ORD-2: Prices")


def test_rule_dialog_shows_the_specification_text(exchange, open_console):
    client = exchange.client("FIRM")
    for _ in range(2):
        client.buy(SERIES, 1, "1.00", ClOrdID="DUPLICATE")
    client.expect(ExecType="New")
    client.expect(ExecType="Rejected", rule="ORD-4")
    page = open_console(exchange, "/messages")
    get_rows(page).filter(has_text="ORD-4").get_by_role("link").click()
    click_button(get_panel(page, "ExecutionReport #3"), "ORD-4")
    expect(page.get_by_role("dialog")).to_contain_text("From Cboe's specification: BOE v2 and v3")


def test_message_log_is_filtered_paused_and_resumed(exchange, open_console):
    client, page = exchange.client("FIRM"), open_console(exchange, "/messages")
    fill_field(page, "Type", "NewOrderSingle")
    client.buy(SERIES, 1, "1.00", ClOrdID="FIRST")
    expect(get_rows(page)).to_have_count(1)
    expect(get_rows(page)).to_contain_text(["FIRST"])
    click_button(page, "Pause")
    client.buy(SERIES, 1, "1.00", ClOrdID="SECOND")
    expect(page.get_by_text("paused, 2 since", exact=True)).to_be_visible()
    expect(get_rows(page)).to_have_count(1)
    click_button(page, "Resume")
    expect(get_rows(page)).to_contain_text(["SECOND", "FIRST"])
    fill_field(page, "Contains", "11=FIRST|")
    expect(get_rows(page)).to_have_count(1)


def test_exported_log_passes_check_command(exchange, open_console, tmp_path):
    client = exchange.client("FIRM")
    for _ in range(80):
        client.buy(SERIES, 1, "1.00", Account="Zoë")
    client.drain()
    page = open_console(exchange, "/messages")
    with page.expect_download() as download:
        click_button(page, "Export")
    download.value.save_as(log := tmp_path / "export.log")
    sent = [message.frame.encode("latin-1") for _, message in client.transcript]
    lines = [line for line in log.read_bytes().splitlines() if b" note (control) : " not in line]
    assert sorted(line.split(b" : ", 1)[1] for line in lines) == sorted(sent)
    check_result = subprocess.run([sys.executable, "-m", "bulkport", "check", log], capture_output=True, text=True)
    assert check_result.returncode == 0, check_result.stdout


def test_scenario_recorded_from_export_includes_control_calls(exchange, open_console, tmp_path):
    client = exchange.client("FIRM")
    exchange.set_away(SERIES, bid="1.00", offer="1.20")
    client.buy(SERIES, 5, "1.20", RoutingInst="BookOnly")
    client.drain()
    exchange.cancel(exchange.orders()[0]["id"], "8=FIX.4.2")
    client.drain()
    client.disconnect()
    page = open_console(exchange, "/messages")
    with page.expect_download() as download:
        click_button(page, "Export")
    download.value.save_as(log := tmp_path / "export.log")
    command = [sys.executable, "-m", "bulkport"]
    scenario = subprocess.run([*command, "record", log], capture_output=True, text=True)
    assert "away becomes" in scenario.stdout and "exchange cancels order1" in scenario.stdout and not scenario.stderr
    (tmp_path / "export.yaml").write_text(scenario.stdout)
    for arguments in (["run", tmp_path / "export.yaml"], ["check", log]):
        result = subprocess.run([*command, *arguments], capture_output=True, text=True)
        assert result.returncode == 0, result.stdout
