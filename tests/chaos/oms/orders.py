"""The state of one order or spread."""

from decimal import Decimal

OPPOSITE_SIDES = {"buy": "sell", "sell": "buy"}


class Order:
    def __init__(self, terms):
        self.terms = terms
        self.series, self.legs, self.side = terms.get("series"), terms.get("legs"), terms["side"]
        self.time_in_force = terms.get("time_in_force") or "day"
        self.order_size = self.open_size = terms["size"]
        self.display_price = terms.get("price")
        self.client_id = self.symbol = None
        self.is_acknowledged = self.is_mirrored = False

    def use_strategy(self, symbol, legs):
        """Adopts the definition's `symbol` if its `legs` equal the order's, or mirror them."""
        defined = {(leg["series"], leg["side"], leg["ratio"]) for leg in legs}
        if defined == {(leg["series"], OPPOSITE_SIDES[leg["side"]], leg["ratio"]) for leg in self.legs}:
            self.symbol, self.legs, self.side, self.is_mirrored = symbol, legs, OPPOSITE_SIDES[self.side], True
        elif defined == {(leg["series"], leg["side"], leg["ratio"]) for leg in self.legs}:
            self.symbol, self.legs = symbol, legs

    def convert_price(self, price):
        """Converts between the instruction's sign and the sign on the wire, in either direction."""
        if price is None:
            return None
        return -Decimal(price) if self.is_mirrored else Decimal(price)

    def has_ended(self):
        return self.open_size == 0

    def mark_dead(self):
        """Ends an order that did not reach the book. A later report overrides this."""
        if not self.is_acknowledged:
            self.open_size = 0

    def apply_report(self, event, report):
        if event == "rejected":
            self.mark_dead()
            return
        self.is_acknowledged |= report.get(39) not in ("A", "8")
        self.update_sizes(event, report)
        self.update_client_id(event, report)
        self.update_display_price(event, report)

    def update_sizes(self, event, report):
        self.open_size = 0 if event == "cancelled" else int(Decimal(report[151]))
        self.order_size = int(Decimal(report.get(38, 0))) or self.order_size

    def update_client_id(self, event, report):
        if event in ("replaced", "status"):
            self.client_id = report[11]

    def update_display_price(self, event, report):
        if event in ("new", "replaced", "restated"):
            price = report.get(9691) or report.get(9690) or (None if event == "restated" else report.get(44))
            if price is not None:
                self.display_price = self.convert_price(price)
