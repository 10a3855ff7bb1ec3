"""`bulkport demo`: run a few examples against an exchange over TCP, and explain each message."""

from collections.abc import Callable

from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from bulkport.client import Client, Quote
from bulkport.exchange import Exchange, Json
from fixspec.builder.multileg import Leg
from fixspec.field_values import MultiLegReportingType
from fixspec.message import Message, format_value
from fixspec.names import get_field_name

SERIES = "XYZ351221C00050000"
LOWER_STRIKE = "XYZ351221C00045000"
_DISPLAYED_TAGS = {
    54,
    38,
    44,
    132,
    133,
    134,
    135,
    9303,
    9479,
    7928,
    150,
    32,
    31,
    151,
    9690,
    9730,
    7694,
    297,
    6801,
    6802,
}
_DISPLAYED_MULTILEG_TAGS = {442, 600, 623, 624}
_REASON_TAGS = (58, 6803, 6804)


class DemoRunner:
    def __init__(self, exchange: Exchange, console: Console) -> None:
        self.exchange, self.console = exchange, console
        self.clients = {name: exchange.client(name) for name in ("ALPHBULK", "BETABULK", "FIRM", "CUST")}
        self._rules = {rule["id"]: rule for rule in exchange.request("GET", "/rules")}
        self._printed_rule_ids: set[str] = set()

    def start_section(self, title: str) -> None:
        """Cancel all open orders, discard unread messages and print the heading `title`."""
        for order in self.exchange.orders():
            self.exchange.cancel(order["id"])
        for client in self.clients.values():
            client.drain()
        self.console.print()
        self.console.rule(Text(title, "bold"), align="left")

    def run_step(self, description: str, comp_id: str, action: Callable[[Client], object]) -> None:
        """Print `description` and call `action` with the client `comp_id`, then print the client's request, the
        responses, the rules that the responses cite and the order book."""
        self.console.print(Text(f"\n{description}"))
        sender = self.clients[comp_id]
        action(sender)
        self._print_message(comp_id, "->", sender.transcript[-1][1])
        replies = [(client.comp_id, reply) for client in (sender, *self.clients.values()) for reply in client.drain()]
        for receiver, reply in replies:
            self._print_message(receiver, "<-", reply)
        for _, reply in replies:
            for rule in reply.rules:
                self._print_rule_once(self._rules[rule])
        book = self.exchange.book(SERIES)
        self._print_line(
            Text(
                f"{'book':11} bids: {_format_book_side(book['bids'])}   offers: {_format_book_side(book['offers'])}",
                "green",
            )
        )

    def print_note(self, note: str) -> None:
        self._print_line(Text(note, "dim"))

    def _print_line(self, text: Text, indent_width: int = 2) -> None:
        self.console.print(Padding(text, (0, 0, 0, indent_width), expand=False))

    def _print_message(self, comp_id: str, direction_arrow: str, message: Message) -> None:
        tags = (
            _DISPLAYED_TAGS
            | _DISPLAYED_MULTILEG_TAGS
            | ({55} if message.get(442) == MultiLegReportingType.INDIVIDUAL_LEG else set())
        )
        displayed_fields = (
            pair for pair in message.pairs if pair[0] in tags and not (pair[0] in (31, 32) and pair[1] == "0")
        )
        self._print_line(Text.assemble((f"{comp_id:8} {direction_arrow} ", "cyan"), (message.name, "bold")))
        self._print_line(
            Text(" ".join(f"{get_field_name(tag)}={format_value(tag, value)}" for tag, value in displayed_fields)), 14
        )
        for tag in _REASON_TAGS:
            if tag in message:
                self._print_line(Text(f"{get_field_name(tag)}={message[tag]}", "yellow"), 14)

    def _print_rule_once(self, rule: Json) -> None:
        if rule["id"] not in self._printed_rule_ids:
            self._printed_rule_ids.add(rule["id"])
            source = f" (Rule {rule['source']})" if rule["source"] else ""
            rule_text = rule["decided"].partition(" For every")[0] if rule["id"].startswith("MTP") else rule["filed"]
            self._print_line(Text(f"{rule['id']}, {rule['title']}{source}: {rule_text}", "dim"), 14)


def _format_book_side(rows: list[Json]) -> str:
    return ", ".join(f"{row['size']} at {row['price']} ({row['efid']})" for row in rows) or "none"


def _make_quote_action(bid: str | None, offer: str | None, **fields: str) -> Callable[[Client], object]:
    return lambda client: client.quote(
        Quote(SERIES, (bid, 10) if bid else None, (offer, 10) if offer else None), **fields
    )


def _run_market_maker_section(runner: DemoRunner) -> None:
    runner.start_section("1. Two market makers reprice at once: the example in release 34-84929")
    runner.run_step(
        "Alpha quotes 1.10-1.20, Book Only.", "ALPHBULK", _make_quote_action("1.10", "1.20", RoutingInst="BookOnly")
    )
    runner.run_step("So does Beta.", "BETABULK", _make_quote_action("1.10", "1.20", RoutingInst="BookOnly"))
    description = "The stock moves. Alpha is quicker to quote 1.20-1.30, and its bid meets Beta's stale offer."
    runner.run_step(description, "ALPHBULK", _make_quote_action("1.20", "1.30", RoutingInst="BookOnly"))


def _run_post_only_section(runner: DemoRunner) -> None:
    runner.start_section("2. A Post Only quote that would take an offer")
    runner.run_step("A firm offers 10 at 1.20.", "FIRM", lambda firm: firm.sell(SERIES, 10, "1.20"))
    description = "Alpha bids 1.22, Post Only. Price Adjust is the default."
    runner.run_step(description, "ALPHBULK", _make_quote_action("1.22", None, RoutingInst="PostOnly"))
    description = "Alpha bids 1.21 with Cancel Back instead."
    runner.run_step(
        description, "ALPHBULK", _make_quote_action("1.21", None, RoutingInst="PostOnly", DisplayIndicator="CancelBack")
    )


def _run_match_trade_prevention_section(runner: DemoRunner) -> None:
    runner.start_section("3. A firm would trade with itself")
    runner.run_step(
        "It offers 4 at 1.20, marked Cancel Newest.",
        "FIRM",
        lambda firm: firm.sell(SERIES, 4, "1.20", PreventMatch="NF"),
    )
    runner.run_step(
        "It bids 1.20, marked the same.", "FIRM", lambda firm: firm.buy(SERIES, 10, "1.20", PreventMatch="NF")
    )


def _run_customer_fill_section(runner: DemoRunner) -> None:
    runner.start_section("4. A customer trades")
    runner.run_step("Beta quotes 1.10-1.20.", "BETABULK", _make_quote_action("1.10", "1.20"))
    runner.run_step(
        "A customer buys 4, up to 1.25, and pays the resting price.",
        "CUST",
        lambda customer: customer.buy(SERIES, 4, "1.25"),
    )


def _run_spread_section(runner: DemoRunner) -> None:
    runner.start_section("5. A call spread trades with the quotes in its legs")
    quotes = Quote(LOWER_STRIKE, offer=("2.30", 10)), Quote(SERIES, bid=("1.10", 10))
    runner.run_step(
        "Beta offers the 45 call at 2.30, and bids 1.10 for the 50.", "BETABULK", lambda beta: beta.quote(*quotes)
    )
    legs = [Leg(LOWER_STRIKE, "buy"), Leg(SERIES, "sell")]
    description = "A customer buys the 45 and sells the 50, three times, for a net 1.20 and with no auction."
    runner.run_step(description, "CUST", lambda customer: customer.spread("buy", legs, 3, "1.20", RoutingInst="BL"))
    runner.print_note(
        "One fill, three reports to the customer (CPX-7). The package has the order's progress, in spreads and at the "
        "net price. Each leg has its own series, side and price: 2.30 - 1.10 = 1.20. Book positions from the legs "
        "alone, or the trade counts twice. Beta sees two ordinary fills."
    )


DEMO_SECTIONS = (
    _run_market_maker_section,
    _run_post_only_section,
    _run_match_trade_prevention_section,
    _run_customer_fill_section,
    _run_spread_section,
)


def run_demo(console: Console) -> None:
    with Exchange.start() as exchange:
        address = f"{exchange.host}:{exchange.fix_port}"
        console.print(
            Text(f"An exchange under the {exchange.venue} rules is up at {address}. Trading {SERIES} over FIX 4.2.")
        )
        runner = DemoRunner(exchange, console)
        for run_section in DEMO_SECTIONS:
            run_section(runner)
    console.print(
        Text("\nNext: `bulkport serve` runs an exchange for your own FIX client, with a console in the browser.")
    )
