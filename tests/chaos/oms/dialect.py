"""Builds requests and interprets reports for one FIX version and dialect."""

import re
from decimal import Decimal

from framing import format_current_time

OSI_SYMBOL = re.compile(r"(.+?) *(\d{6})([CP])(\d{8})")
SIDES = {"buy": "1", "sell": "2"}
TIMES_IN_FORCE = {"day": "0", "gtc": "1", "ioc": "3"}
ROUTING_INSTRUCTIONS = {"post": "P", "book": "B", "route": "R"}
QUOTE_TAGS = {"bid": (132, 134, 6801), "offer": (133, 135, 6802)}  # Price, size and result.
EVENTS_BY_TRANSACTION_TYPE = {"1": "bust", "2": "correction", "3": "status"}
EVENTS_BY_EXEC_TYPE = {
    **dict.fromkeys("12F", "fill"),
    **dict.fromkeys("34C", "cancelled"),
    **dict.fromkeys("6AE", "pending"),
    "0": "new",
    "5": "replaced",
    "8": "rejected",
    "D": "restated",
    "G": "correction",
    "H": "bust",
    "I": "status",
}


def split_series(series):
    """Returns the root, the expiry as YYYYMMDD, C or P, and the strike."""
    root, expiry, option_type, strike = OSI_SYMBOL.fullmatch(series).groups()
    return root, f"20{expiry}", option_type, Decimal(strike) / 1000


def join_series(symbol, expiry, option_type, strike):
    if OSI_SYMBOL.fullmatch(symbol):
        return symbol.replace(" ", "")
    return f"{symbol}{expiry[2:]}{option_type}{int(Decimal(strike) * 1000):08d}"


class Dialect:
    def __init__(self, settings):
        self.is_cboe, self.is_standard = settings["dialect"] == "cboe", settings["dialect"] == "standard"
        self.version, self.default_capacity = settings["fix"], settings.get("default_capacity")

    def build_series_fields(self, series):
        if not self.is_cboe:
            return [(55, series)]
        root, expiry, option_type, strike = split_series(series)
        return [
            (55, root),
            (167, "OPT"),
            (200, expiry[:6]),
            (205, expiry[6:]),
            (201, int(option_type == "C")),
            (202, strike),
        ]

    def build_leg_fields(self, legs):
        fields = [(555, len(legs))]
        for index, leg in enumerate(legs):
            terms = [(623, leg["ratio"]), (624, SIDES[leg["side"]])]
            if self.is_cboe:
                root, expiry, option_type, strike = split_series(leg["series"])
                fields += [
                    (654, f"L{index}"),
                    (600, root),
                    (608, f"O{option_type}"),
                    (611, expiry),
                    (612, strike),
                    *terms,
                    (564, "O"),
                ]
            else:
                fields += [*([] if self.is_standard else [(654, f"L{index}")]), (600, leg["series"]), *terms]
        return fields

    def build_instrument_fields(self, order):
        if order.legs:
            return [(55, order.symbol or split_series(order.legs[0]["series"])[0]), (54, SIDES[order.side])]
        return [*self.build_series_fields(order.series), (54, SIDES[order.side])]

    def build_capacity_field(self, capacity):
        if self.is_standard and self.version == "4.2":
            return 204, {"customer": 0, "firm": 1}.get(capacity)
        if self.is_standard:
            return 528, {"customer": "A", "firm": "P"}.get(capacity)
        return 47, {"customer": "C", "firm": "F"}.get(capacity, self.default_capacity if self.is_cboe else None)

    def build_new_order(self, order, client_id):
        terms, price = order.terms, order.convert_price(order.terms.get("price"))
        fields = [(11, client_id), (21, 1), *self.build_instrument_fields(order), (60, format_current_time())]
        fields += [
            (38, order.order_size),
            (40, 1 if price is None else 2),
            (44, price),
            (59, TIMES_IN_FORCE[order.time_in_force]),
        ]
        fields += [self.build_capacity_field(terms.get("capacity")), (7692, terms.get("risk_reset"))]
        if order.legs:
            return "AB", [*fields, (167, "MLEG"), *self.build_leg_fields(order.legs)]
        position_effect = {"open": "O", "close": "C"}.get(terms.get("open_close"), "O" if self.is_cboe else None)
        fields += [(77, position_effect), (9303, ROUTING_INSTRUCTIONS.get(terms.get("routing")))]
        return "D", [*fields, (9479, "R" if terms.get("cancel_back") else None)]

    def build_cancel(self, order, client_id, original_id):
        fields = [(11, client_id), (41, original_id), *self.build_instrument_fields(order), (60, format_current_time())]
        return "F", [*fields, (38, order.order_size if self.is_standard else None)]

    def build_replace(self, order, client_id, original_id, size, price):
        fields = [
            (11, client_id),
            (41, original_id),
            (21, 1),
            *self.build_instrument_fields(order),
            (60, format_current_time()),
        ]
        fields += [
            (38, size),
            (40, 2),
            (44, price),
            (59, None if self.is_cboe else TIMES_IN_FORCE[order.time_in_force]),
        ]
        return ("AC", fields + self.build_leg_fields(order.legs)) if order.legs and self.is_standard else ("G", fields)

    def build_status_request(self, order):
        return "H", [(11, order.client_id), *self.build_instrument_fields(order)]

    def build_definition_request(self, request_id, legs):
        fields = [(11, request_id)] if self.is_cboe else [(320, request_id), (321, 1)]
        return "c", [*fields, (55, split_series(legs[0]["series"])[0]), (167, "MLEG"), *self.build_leg_fields(legs)]

    def build_mass_quote(self, quote_id, entries, terms):
        """`entries` maps each QuoteEntryID to its one or two quotes."""
        sets = {}
        for entry_id, quotes in entries.items():
            entry = [(299, entry_id), *self.build_series_fields(quotes[0].series)]
            entry += [(QUOTE_TAGS[quote.side][0], quote.price) for quote in quotes]
            entry += [(QUOTE_TAGS[quote.side][1], quote.open_size) for quote in quotes]
            series = quotes[0].series
            sets.setdefault(split_series(series)[0] if OSI_SYMBOL.fullmatch(series) else series, []).append(entry)
        fields = [(117, quote_id), (301, 2), (9303, ROUTING_INSTRUCTIONS.get(terms.get("routing")))]
        fields += [(7692, terms.get("risk_reset")), self.build_capacity_field(None), (296, len(sets))]
        for set_id, (root, set_entries) in enumerate(sets.items(), 1):
            fields += [(302, set_id), (311, root), (304, len(set_entries)), (295, len(set_entries))]
            fields += [field for entry in set_entries for field in entry]
        return "i", fields

    def build_quote_cancel(self, quote_id):
        entries = [(295, 1), (55, "[N/A]")] if self.is_standard and self.version == "4.2" else []
        return "Z", [(117, quote_id), (298, 4), (301, 2), *entries]

    def classify_report(self, report):
        return EVENTS_BY_TRANSACTION_TYPE.get(report.get(20)) or EVENTS_BY_EXEC_TYPE.get(report.get(150))

    def read_correction(self, report):
        """Returns the corrected size and price."""
        size, price = (
            (report.get(6655, report[32]), report.get(9620, report[31]))
            if report[35] == "UCC"
            else (report[32], report[31])
        )
        return int(Decimal(size)), Decimal(price)

    def read_series(self, report):
        expiry = report.get(541) or report.get(200, "") + report.get(205, "").zfill(2)
        option_type = {"0": "P", "1": "C"}.get(report.get(201)) or report.get(461, "")[1:2]
        return join_series(report[55], expiry, option_type, report.get(202))

    def read_legs(self, definition):
        return [
            {
                "series": join_series(leg[600], leg.get(611), leg.get(608, "")[1:2], leg.get(612)),
                "side": "buy" if leg[624] == "1" else "sell",
                "ratio": int(Decimal(leg[623])),
            }
            for leg in definition.split_group(600)
        ]

    def read_quote_result(self, entry, side):
        """Returns BidResult or OfferResult. A standard entry has one side, and only QuoteEntryRejectReason."""
        return entry.get(QUOTE_TAGS[side][2]) or ("X" if 368 in entry else "A")
