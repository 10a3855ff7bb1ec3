"""Throughput with each console view open in Chromium, relative to none open, in alternating runs."""

import shutil

from harness import connect_driver, make_id_prefix, run_flow, start_bulkport
from playwright.sync_api import sync_playwright

from bulkport.bench.flows import build_order_flow, build_quote_flow, generate_series

SERIES = generate_series("ZVZZT", 1000)
ROUNDS = 4
FLOWS = {
    "CUST": lambda: build_order_flow(SERIES, 20_000, 1, make_id_prefix()),
    "ALPHBULK": lambda: build_quote_flow(SERIES, 4000, 1, make_id_prefix()),
}


def measure_seconds(page, address, driver, flow):
    page.goto(address)
    if address != "about:blank":
        page.wait_for_selector(".panel")
    return run_flow(driver, flow).seconds


if __name__ == "__main__":
    with sync_playwright() as playwright, start_bulkport() as exchange:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"]).new_page()
        for comp_id, make in FLOWS.items():
            with connect_driver(exchange.fix_port, comp_id) as driver:
                name = run_flow(driver, make()).flow.name
                for view in ("ports", f"market/{SERIES[0]}", "orders", "messages"):
                    addresses = ("about:blank", f"{exchange.url}/#/{view}")
                    rounds = [
                        [measure_seconds(page, address, driver, make()) for address in addresses] for _ in range(ROUNDS)
                    ]
                    closed, opened = map(sum, zip(*rounds, strict=True))
                    print(f"{name}, {view.partition('/')[0]} view: {closed / opened:.2f}")
