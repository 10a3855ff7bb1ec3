"""The orders of the example client."""

from dataclasses import dataclass

import cboe
from codec import make_timestamp

SIDES = {"buy": "1", "sell": "2"}
TIMES_IN_FORCE = {"day": "0", "gtc": "1", "ioc": "3"}
ROUTINGS = {"post": "P", "book": "B", "route": "R"}
OPEN_CLOSE = {"open": "O", "close": "C"}


@dataclass
class Order:
    cl_ord_id: str  # the last that the exchange accepted
    series: str
    side: str
    leaves_qty: int
    price: str | None  # where it is displayed
    cum_qty: int = 0
    order_id: str | None = None


class Orders:
    def __init__(self, session, generate_id):
        self.session, self.generate_id = session, generate_id
        self.by_cl_ord_id = {}
        self.exec_ids = set()
        self.capacity = None  # the default Capacity(47)

    def send_request(self, msg_type, cl_ord_id, order, fields):
        self.by_cl_ord_id[cl_ord_id] = order
        fields = fields if msg_type == "F" else [(21, "1"), *fields]  # standard FIX 4.2 requires HandlInst
        fields = [(11, cl_ord_id), (55, order.series), (54, order.side), (60, make_timestamp()), *fields]
        if self.session.dialect == "cboe":
            fields = cboe.translate_request(msg_type, [pair for pair in fields if pair[0] != 21], self.capacity)
        self.session.send_message(msg_type, fields)

    def build_routing_field(self, routing):
        return (18, "6") if (self.session.dialect, routing) == ("standard", "post") else (9303, ROUTINGS[routing])

    def build_booking_fields(self, capacity, open_close):
        customer = capacity == "customer"
        if self.session.dialect != "standard":
            field = (47, "C" if customer else "F")
        elif self.session.begin_string == "FIX.4.2":
            field = (204, "0" if customer else "1")
        else:
            field = (528, "A" if customer else "P")
        return [field, (77, OPEN_CLOSE[open_close])]

    def send_order(self, series, side, size, price, time_in_force, routing, cancel_back, booking=()):
        order = Order(self.generate_id(), series, SIDES[side], size, price)
        fields = [(38, size), (59, TIMES_IN_FORCE[time_in_force])]
        fields += [(40, "2"), (44, price)] if price else [(40, "1")]
        fields += [self.build_routing_field(routing)] if routing else []
        fields += [(9479, "R")] if cancel_back else []
        fields += booking
        self.send_request("D", order.cl_ord_id, order, fields)
        return order

    def cancel_order(self, order):
        self.send_request("F", self.generate_id(), order, [(41, order.cl_ord_id)])

    def replace_order(self, order, price, open_size):
        quantity = order.cum_qty + open_size  # OrderQty includes what has traded
        fields = [(41, order.cl_ord_id), (38, quantity), (40, "2"), (44, price)]
        self.send_request("G", self.generate_id(), order, fields)

    def handle_cancel_or_correct(self, notice):
        """A busted or corrected quantity does not return to the book, so only `cum_qty` changes."""
        if (order := self.by_cl_ord_id.get(notice[11])) and notice[17] not in self.exec_ids:
            self.exec_ids.add(notice[17])
            order.cum_qty -= int(notice[32]) - cboe.get_corrected_size(notice)

    def handle_report(self, report):
        """Only a report changes an order, so a rejected cancel or replace needs no rollback."""
        order = self.by_cl_ord_id.get(report[11])
        if order is None:
            return
        if report.get(97) == "Y" and report[17] in self.exec_ids:  # an old report under a new number
            return
        self.exec_ids.add(report[17])
        if report[150] == "5":
            order.cl_ord_id = report[11]
        order.order_id = report[37]
        order.leaves_qty, order.cum_qty = int(report[151]), int(report[14])
        if report[150] in ("0", "5", "D"):
            order.price = report.get(9691) or report.get(44)
