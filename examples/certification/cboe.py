"""Translates the example client's messages to and from the cboe dialect."""

from decimal import Decimal

import codec

from bulkport import Message


def translate_request(msg_type, fields, capacity):
    """Return `fields` with the series as root, expiry, PutOrCall and strike. An order also needs tags 47 and 77."""
    values_by_tag = dict(fields)
    series = values_by_tag[55]
    values_by_tag |= {55: series[:-15], 167: "OPT", 200: f"20{series[-15:-11]}", 205: series[-11:-9]}
    values_by_tag |= {201: int(series[-9] == "C"), 202: Decimal(series[-8:]) / 1000}
    return list((({47: capacity, 77: "O"} if msg_type == "D" else {}) | values_by_tag).items())


def normalize_report(report):
    """Return `report` with an OSI symbol in Symbol(55)."""
    if 202 not in report or len(report[55]) > 6:
        return report
    expiry, strike = report[200][2:] + report[205].zfill(2), int(Decimal(report[202]) * 1000)
    series = f"{report[55]}{expiry}{'C' if report[201] == '1' else 'P'}{strike:08}"
    pairs = [(tag, series if tag == 55 else value) for tag, value in report.pairs[2:-1]]
    return Message(codec.encode_frame(report[8], pairs))


def get_corrected_size(notice):
    """Return the trade's size after the TradeCancelCorrect `notice`. LastShares(32) is its previous size."""
    return 0 if notice[20] == "1" else int(notice.get(6655) or notice[32])
