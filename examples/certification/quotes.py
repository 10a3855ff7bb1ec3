"""The quotes of the example client. It sends only the sides that differ from what it has in the book."""

from dataclasses import dataclass
from decimal import Decimal

from orders import ROUTINGS

TAGS = {"bid": (132, 134, 6801), "offer": (133, 135, 6802)}  # price, size, result


@dataclass
class Quote:
    entry_id: str
    limit: Decimal
    leaves_qty: int
    price: str  # where it is displayed
    quote_id: str  # of the message that carried it


class Quotes:
    def __init__(self, session, generate_id):
        self.session, self.generate_id = session, generate_id
        self.live = {}  # by series and side
        self.exec_ids = set()

    def get_open_size(self, series, side):
        return self.live[series, side].leaves_qty if (series, side) in self.live else 0

    def update_side(self, quote_id, entry_id, series, side, price, size):
        """Return the fields that set one side to `price` and `size`, and record the side as live."""
        price_tag, size_tag, _ = TAGS[side]
        old = self.live.get((series, side))
        if size == 0:
            self.live.pop((series, side), None)
            return [(size_tag, 0)]
        if old and (old.limit, old.leaves_qty) == (Decimal(price), size):
            return []
        self.live[series, side] = Quote(entry_id, Decimal(price), size, price, quote_id)
        return [(price_tag, price), (size_tag, size)]

    def send_quotes(self, requested_terms, routing, risk_reset=None):
        quote_id, roots = self.generate_id(), {}
        for quote in requested_terms:
            entry_id, series, fields = self.generate_id(), quote["series"], []
            for side in TAGS:
                if f"{side}_size" in quote:
                    price, size = quote[side], quote[f"{side}_size"]
                    fields += self.update_side(quote_id, entry_id, series, side, price, size)
            if fields:
                roots.setdefault(series[:-15] or series, []).append([(299, entry_id), (55, series), *sorted(fields)])
        if not roots:
            return
        body = [(117, quote_id), *([(9303, ROUTINGS[routing])] if routing else []), (296, len(roots))]
        body[1:1] = [(7692, risk_reset)] if risk_reset else []
        for number, (root, entries) in enumerate(roots.items(), 1):
            body += [(302, number), (311, root), (304, len(entries)), (295, len(entries))]
            body += [pair for entry in entries for pair in entry]
        self.session.send_message("i", body)

    def forget_sides(self, requested_terms):
        """Make the next message repeat each side in `requested_terms`, even if its price and size are unchanged."""
        for quote in requested_terms:
            for side in TAGS:
                if f"{side}_size" in quote:
                    self.live.pop((quote["series"], side), None)

    def cancel_all_quotes(self):
        self.live.clear()
        self.session.send_message(
            "Z", [(117, self.generate_id()), (298, 4), (295, 1), (55, "[N/A]")]
        )  # FIX 4.2 requires an entry

    def find_live_quote(self, message, entry_id, side):
        """Return the quote that `message` refers to, or None if a later one has replaced it."""
        quote = self.live.get((message[55], side))
        return quote if quote and quote.entry_id == entry_id else None

    def handle_acknowledgement(self, acknowledgement):
        """A rejected side is not in the book. By BULK-7, neither is the quote that it was to replace."""
        if acknowledgement[297] == "5":  # the whole message was rejected: remove its sides, so that they are sent again
            self.live = {key: quote for key, quote in self.live.items() if quote.quote_id != acknowledgement[117]}
        for entry in acknowledgement.entries(295):
            for side, (_, _, result_tag) in TAGS.items():
                # The standard marks only the entry, and then Text says which side it was.
                in_text = 368 in entry and f"entry {entry[299]} {side}:" in (acknowledgement.get(58) or "")
                if (entry.get(result_tag) == "X" or in_text) and self.find_live_quote(entry, entry[299], side):
                    del self.live[entry[55], side]

    def handle_report(self, report):
        if report.get(97) == "Y" and report[17] in self.exec_ids:  # its LeavesQty may be stale
            return
        self.exec_ids.add(report[17])
        if quote := self.find_live_quote(report, report.get(11), "bid" if report[54] == "1" else "offer"):
            quote.leaves_qty = int(report[151])
            quote.price = report.get(9691) or quote.price
