"""The complex orders of the example client. An order follows its package, and positions follow its legs."""

from dataclasses import dataclass
from decimal import Decimal

import codec
from codec import make_timestamp

from bulkport import Message

SIDE_CODES = {"buy": 1, "sell": 2}


@dataclass
class Spread:
    cl_ord_id: str  # the last that the exchange accepted
    symbol: str  # the root, or a strategy's symbol
    side: int
    orientation: int  # -1 if the exchange has every leg on the opposite side
    legs: list
    leaves_qty: int
    cum_qty: int = 0


def format_osi_symbol(root, expiry, right, strike):
    """Return the OSI symbol. `root` may already be one."""
    return root if len(root) > 6 else f"{root}{expiry[2:]}{right}{int(Decimal(strike) * 1000):08}"


def normalize_leg_report(report):
    """Return a leg's `report` with an OSI symbol in Symbol(55). The standard dialect has it in NoLegs(555)."""
    if 602 in report:
        series = report[602]
    elif 205 in report:
        right = "C" if report[201] == "1" else "P"
        series = format_osi_symbol(report[55], report[200] + report[205].zfill(2), right, report[202])
    else:
        series = report.get(600) or report[55]
    return Message(
        codec.encode_frame(report[8], [(tag, series if tag == 55 else value) for tag, value in report.pairs[2:-1]])
    )


class Spreads:
    def __init__(self, session, generate_id, positions):
        self.session, self.generate_id, self.positions = session, generate_id, positions
        self.by_cl_ord_id = {}
        self.exec_ids = set()
        self.requests, self.definitions = {}, {}  # strategies' names by request, and their definitions by name

    def build_leg_fields(self, legs, is_order=True):
        fields = [(555, len(legs))] if legs else []
        for number, leg in enumerate(legs, 1):
            series, entry = leg["series"], [(600, leg["series"])]
            if self.session.dialect == "cboe":
                entry = [(600, series[:-15]), (608, f"O{series[-9]}"), (611, f"20{series[-15:-9]}")]
                entry.append((612, Decimal(series[-8:]) / 1000))
            entry += [(623, leg["ratio"]), (624, SIDE_CODES[leg["side"]]), *[(564, "O")] * is_order]
            # The standard starts an entry with the leg's symbol, and the other dialects with its reference.
            fields += entry if self.session.dialect == "standard" else [(654, number), *entry]
        return fields

    def define_strategy(self, name, legs):
        request_id = self.generate_id()
        self.requests[request_id] = name
        id_fields = [(11, request_id)] if self.session.dialect == "cboe" else [(320, request_id), (321, 1)]
        self.session.send_message("c", [*id_fields, (167, "MLEG"), *self.build_leg_fields(legs, is_order=False)])

    def handle_definition(self, definition):
        self.definitions[self.requests.get(definition.get(320) or definition.get(11))] = definition

    def resolve_strategy(self, name, legs):
        """Return the strategy's symbol, its legs as defined, and -1 if those mirror `legs` or else 1."""
        definition, defined_legs = self.definitions[name], []
        for entry in definition.entries(555):
            parts = entry[600], entry.get(611), (entry.get(608) or "OC")[1], entry.get(612)
            side = "buy" if entry[624] == "1" else "sell"
            defined_legs.append({"series": format_osi_symbol(*parts), "side": side, "ratio": int(entry[623])})
        return definition[55], defined_legs, 1 if legs[0] in defined_legs else -1

    def send_request(self, msg_type, cl_ord_id, spread, fields):
        self.by_cl_ord_id[cl_ord_id] = spread
        id_fields = [(11, cl_ord_id), (55, spread.symbol), (167, "MLEG"), (54, spread.side), (60, make_timestamp())]
        self.session.send_message(msg_type, [*id_fields, *fields])

    def build_price_fields(self, spread, size, price):
        return [(38, size), (40, 2), (44, spread.orientation * Decimal(price) + 0)]

    def send_spread(self, legs, side, size, price, strategy, capacity):
        symbol, legs, orientation = (
            self.resolve_strategy(strategy, legs) if strategy else (legs[0]["series"][:-15], legs, 1)
        )
        is_buy = (side == "buy") == (orientation == 1)
        spread = Spread(self.generate_id(), symbol, 1 if is_buy else 2, orientation, legs, size)
        capacity_fields = [(47, capacity)] if self.session.dialect == "cboe" else []
        self.send_request(
            "AB",
            spread.cl_ord_id,
            spread,
            [*self.build_price_fields(spread, size, price), *capacity_fields, *self.build_leg_fields(legs)],
        )
        return spread

    def cancel_order(self, spread):
        self.send_request("F", self.generate_id(), spread, [(41, spread.cl_ord_id)])

    def replace_order(self, spread, price, open_size):
        """OrderQty is in units, and includes those that have traded. Cboe has no MultilegOrderCancelReplace."""
        msg_type, legs = ("G", []) if self.session.dialect == "cboe" else ("AC", spread.legs)
        price_fields = self.build_price_fields(spread, spread.cum_qty + open_size, price)
        self.send_request(
            msg_type, self.generate_id(), spread, [(41, spread.cl_ord_id), *price_fields, *self.build_leg_fields(legs)]
        )

    def handle_report(self, report):
        spread = self.by_cl_ord_id[report[11]]
        if report.get(442) == "2":
            self.positions.handle_report(normalize_leg_report(report))
        elif report[17] not in self.exec_ids:
            self.exec_ids.add(report[17])
            spread.cl_ord_id = report[11] if report[150] == "5" else spread.cl_ord_id
            spread.leaves_qty, spread.cum_qty = int(report[151]), int(report[14])
