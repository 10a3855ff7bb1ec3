"""A QuickFIX initiator, with validation on, that logs on, quotes, trades and cancels.

It speaks the version of its settings file, and sends what its dialect takes. SubIDs there mean Cboe's.

bulkport init work --fix 4.4 --dialect standard && cd work
bulkport serve --config exchange.toml &
python path/to/initiator.py initiator.cfg
"""

import queue
import sys
from datetime import UTC, datetime

import quickfix as fix

SERIES = "XYZ351221C00050000"
SERIES_FIELDS = {55: "XYZ", 167: "OPT", 200: "203512", 205: "21", 201: "1", 202: "50"}
TIMEOUT_SECONDS = 20


class Application(fix.Application):
    def __init__(self, defaults):
        super().__init__()
        keys = {50: "SenderSubID", 57: "TargetSubID"}  # this QuickFIX does not read them itself
        self.sub_ids = {tag: defaults.getString(key) for tag, key in keys.items() if defaults.has(key)}
        self.logons = queue.Queue()
        self.inbox = {"CUST": queue.Queue(), "ALPHBULK": queue.Queue()}
        self.rejects = []
        self.begin_string = None

    def onCreate(self, session): ...
    def onLogout(self, session): ...
    def fromAdmin(self, message, session): ...
    def toApp(self, message, session): ...

    def onLogon(self, session):
        self.begin_string = session.getBeginString().getValue()
        self.logons.put(session.toString())

    def toAdmin(self, message, session):
        set_fields(message.getHeader(), self.sub_ids)
        if message.getHeader().getField(35) == "3":  # QuickFIX rejected a message from the exchange
            self.rejects.append(message.toString())

    def fromApp(self, message, session):
        self.inbox[session.getSenderCompID().getValue()].put(message.toString())

    def expect_message(self, sender, *fields):
        text = self.inbox[sender].get(timeout=TIMEOUT_SECONDS).replace("\x01", "|")
        print(f"{sender:8} <- {text}")
        if missing := [field for field in fields if f"|{field}|" not in text]:
            raise ValueError(f"expected {missing}")

    def send_message(self, sender, msg_type, values, group=None):
        message = set_fields(fix.Message(), values)
        message.getHeader().setField(35, msg_type)
        if group:
            message.addGroup(group)
        fix.Session.sendToTarget(message, fix.SessionID(self.begin_string, sender, "EXCH"))

    def send_order_request(self, msg_type, values):
        """Send an order, replace or cancel, with the series, Side and TransactTime that the standard requires."""
        now = f"{datetime.now(UTC):%Y%m%d-%H:%M:%S}"
        self.send_message(
            "CUST",
            msg_type,
            {**(SERIES_FIELDS if self.sub_ids else {55: SERIES}), 54: "1", 38: "15", 60: now, **values},
        )


def set_fields(fields, values):
    for tag, value in values.items():
        fields.setField(tag, value)
    return fields


def run_trading_sequence(app):
    quotes = set_fields(fix.Group(296, 302), {302: "1", 311: "XYZ", 304: "1"})
    quotes.addGroup(
        set_fields(fix.Group(295, 299), {299: "E1", 55: SERIES, 132: "1.10", 133: "1.20", 134: "10", 135: "10"})
    )
    app.send_message("ALPHBULK", "i", {117: "Q1", 9303: "P"}, quotes)
    app.expect_message("ALPHBULK", "35=b", "297=0", "299=E1")

    app.send_order_request("D", {11: "A", 21: "1", 40: "2", 44: "1.20", 77: "O"} | ({47: "C"} if app.sub_ids else {}))
    app.expect_message("CUST", "150=0")
    app.expect_message("CUST", "39=1", "32=10", "31=1.20")
    app.expect_message("ALPHBULK", "39=2", "11=E1")

    app.send_order_request("G", {11: "B", 41: "A", 21: "1", 40: "2", 44: "1.15"})
    app.expect_message("CUST", "150=5", "151=5")
    app.send_order_request("F", {11: "C", 41: "B"})
    app.expect_message("CUST", "150=4")
    app.send_order_request("F", {11: "D", 41: "B"})
    app.expect_message("CUST", "35=9", "102=0")
    app.send_message("ALPHBULK", "Z", {117: "Q2", 298: "4"}, set_fields(fix.Group(295, 55), {55: "[N/A]"}))
    app.expect_message("ALPHBULK", "35=b", "297=4")


def main(settings_file):
    settings = fix.SessionSettings(settings_file)
    app = Application(settings.get())
    store_factory, log_factory = fix.FileStoreFactory(settings), fix.FileLogFactory(settings)
    initiator = fix.SocketInitiator(app, store_factory, settings, log_factory)
    initiator.start()
    try:
        for _ in app.inbox:
            print("logged on:", app.logons.get(timeout=TIMEOUT_SECONDS))
        run_trading_sequence(app)
    except queue.Empty:
        sys.exit("the exchange did not answer; is `bulkport serve` running?")
    finally:
        initiator.stop()
        # The C++ destructor calls both factories. Python 3.14 releases the initiator's own references to them before
        # it runs that destructor, so destroy the initiator while these variables keep them alive.
        del initiator
    print(f"done, having rejected {len(app.rejects)} messages")
    sys.exit(bool(app.rejects))


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "initiator.cfg")
