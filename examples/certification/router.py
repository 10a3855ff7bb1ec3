"""A smart order router that sweeps three linked exchanges, and is its own driver.

    bulkport certify --suite routing --comp-id SOR --driver "python examples/certification/router.py"

It has one FIX session for each exchange, and subscribes to that exchange's best prices. It sends IOC intermarket sweep
orders for every price that it needs at once, and routes again what they leave unfilled.
"""

import itertools
import json
import os
import select
import time
from dataclasses import dataclass, field
from decimal import Decimal

from codec import make_timestamp
from session import Session

SIDES = {"buy": "1", "sell": "2"}
CONTRA_ENTRY_TYPES = {"buy": "1", "sell": "0"}  # MDEntryType(269): a buyer takes offers, and a seller bids


@dataclass
class ParentOrder:
    series: str
    side: str
    size: int
    limit: Decimal
    filled_size: int = 0
    is_cancelled: bool = False
    open_child_ids: set = field(default_factory=set)
    excluded_venues: set = field(default_factory=set)  # those that rejected a child order


class Venue:
    """One exchange's session and best prices."""

    def __init__(self, comp_id, on_report):
        self.session, self.on_report = Session(comp_id, self.on_message), on_report
        self.subscribed_series = set()
        self.books = {}  # by series: (price, size) by MDEntryType

    def subscribe_to_series(self, series):
        if series not in self.subscribed_series:
            self.subscribed_series.add(series)
            request = [(262, series), (263, "1"), (264, 1), (265, "0"), (267, 2), (269, "0"), (269, "1")]
            self.session.send_message("V", [*request, (146, 1), (55, series)])

    def on_message(self, message):
        if message.type == "8":
            self.on_report(self, message)
        elif message.type == "W":
            types, prices, sizes = ([value for tag, value in message.pairs if tag == key] for key in (269, 270, 271))
            levels = zip(map(Decimal, prices), map(int, sizes), strict=True)
            self.books[message[262]] = dict(zip(types, levels, strict=True))


class Router:
    def __init__(self):
        self.venues, self.parents, self.parent_by_child_id = {}, {}, {}
        self.cl_ord_ids = (f"{time.time_ns() // 10**6:x}-{number}" for number in itertools.count(1))

    def list_levels(self, parent):
        """Return (price, size, venue) for each price that `parent` can take, best first."""
        sign, entry_type = 1 if parent.side == "buy" else -1, CONTRA_ENTRY_TYPES[parent.side]
        levels = [
            (*level, venue)
            for venue in self.venues.values()
            if venue not in parent.excluded_venues and (level := venue.books[parent.series].get(entry_type))
        ]
        levels.sort(key=lambda level: level[0] * sign)
        return [level for level in levels if (parent.limit - level[0]) * sign >= 0]

    def route_remainder(self, parent):
        """Sweep for what `parent` still needs. An ISO may trade through another exchange only because that exchange's
        whole displayed size is taken at the same time."""
        remaining_size = parent.size - parent.filled_size
        for price, displayed_size, venue in self.list_levels(parent):
            if size := min(remaining_size, displayed_size):
                self.send_child_order(parent, venue, price, size)
                remaining_size -= size

    def send_child_order(self, parent, venue, price, size):
        cl_ord_id = next(self.cl_ord_ids)
        self.parent_by_child_id[cl_ord_id] = parent
        parent.open_child_ids.add(cl_ord_id)
        fields = [(11, cl_ord_id), (21, "1"), (55, parent.series), (54, SIDES[parent.side]), (60, make_timestamp())]
        venue.session.send_message("D", [*fields, (38, size), (40, "2"), (44, price), (59, "3"), (18, "f")])

    def handle_report(self, venue, report):
        if parent := self.parent_by_child_id.get(report[11]):
            parent.filled_size += int(report.get(32) or 0)
            if report[150] == "8":
                parent.excluded_venues.add(venue)
            if not int(report[151]):
                parent.open_child_ids.discard(report[11])

    def route_parent_orders(self):
        """Route each parent order that has no child order in flight, once every exchange's prices are known."""
        for parent in self.parents.values():
            has_prices = all(parent.series in venue.books for venue in self.venues.values())
            if has_prices and not (parent.is_cancelled or parent.open_child_ids):
                self.route_remainder(parent)

    def execute_instruction(self, instruction):
        match instruction["action"]:
            case "logon":
                if (venue := self.venues.get(instruction["comp_id"])) is None:
                    venue = self.venues[instruction["comp_id"]] = Venue(instruction["comp_id"], self.handle_report)
                venue.subscribed_series, venue.books = set(), {}
                keys = ("host", "port", "target_comp_id", "fix", "heartbeat", "reset", "dialect")
                venue.session.log_on(*(instruction[key] for key in keys))
            case "route" | "sweep":
                terms = instruction["series"], instruction["side"], instruction["size"], Decimal(instruction["price"])
                self.parents[instruction["order"]] = ParentOrder(*terms)
                for venue in self.venues.values():
                    venue.subscribe_to_series(instruction["series"])
            case "cancel":
                self.parents[instruction["order"]].is_cancelled = True
            case "ask" if instruction["question"] == "filled":
                return {"answer": self.parents[instruction["order"]].filled_size}
            case action if action != "watch":
                return {"skip": f"unknown action {action}"}
        return {}


def main():
    router, input_buffer = Router(), b""
    while True:
        sessions = [venue.session for venue in router.venues.values() if venue.session.socket]
        readable, _, _ = select.select([0, *(session.socket for session in sessions)], [], [], 0.05)
        for session in sessions:
            if session.socket in readable:
                session.read_socket()
            session.run_timers()
        if 0 in readable:
            if not (data := os.read(0, 1 << 16)):
                break
            *lines, input_buffer = (input_buffer + data).split(b"\n")
            for instruction in map(json.loads, lines):
                print(json.dumps({"id": instruction["id"], **router.execute_instruction(instruction)}), flush=True)
        router.route_parent_orders()
    for session in sessions:
        session.log_out()


if __name__ == "__main__":
    main()
