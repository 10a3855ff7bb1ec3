"""Two QuickFIX acceptors that only acknowledge, with validation on and a FileStore.

    python baseline.py fields|text start|poll

`fields` calls getField and setField for each field, as is usual in Python. `text` takes toString() in and
Message(text) out, so it crosses into C++ once each way. `start` runs on QuickFIX's own thread, as is usual, and `poll`
spins on poll(). It prints its port, and runs until it is killed.
"""

import contextlib
import os
import re
import signal
import socket
import sys
from pathlib import Path

import quickfix as fix

from fixspec.codec import peek_field
from fixspec.dictionary import render

SETTINGS = """
[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort={port}
SocketNodelay=Y
StartTime=00:00:00
EndTime=00:00:00
FileStorePath=store
DataDictionary=FIX42.xml
BeginString=FIX.4.2
SenderCompID=EXCH
[SESSION]
TargetCompID=CUST
[SESSION]
TargetCompID=ALPHBULK
"""


class NoOpApplication(fix.Application):
    count = 0

    def onCreate(self, session): ...
    def onLogon(self, session): ...
    def onLogout(self, session): ...
    def toAdmin(self, message, session): ...
    def fromAdmin(self, message, session): ...
    def toApp(self, message, session): ...


class FieldApiApplication(NoOpApplication):
    def fromApp(self, message, session):
        self.count += 1
        msg_type, order_id, symbol, side = fix.MsgType(), fix.ClOrdID(), fix.Symbol(), fix.Side()
        message.getHeader().getField(msg_type)
        for field in (order_id, symbol, side):
            message.getField(field)
        report = fix.Message()
        report.getHeader().setField(fix.MsgType(fix.MsgType_ExecutionReport))
        if msg_type.getValue() == fix.MsgType_NewOrderSingle:
            order_type, size, price = fix.OrdType(), fix.OrderQty(), fix.Price()
            for field in (order_type, size, price):
                message.getField(field)
                report.setField(field)
            status, leaves = fix.OrdStatus_NEW, size.getValue()
        else:
            original = fix.OrigClOrdID()
            message.getField(original)
            report.setField(original)
            status, leaves = fix.OrdStatus_CANCELED, 0
        for field in (
            fix.OrderID(str(self.count)),
            fix.ExecID(str(self.count)),
            fix.ExecTransType(fix.ExecTransType_NEW),
            fix.ExecType(status),
            fix.OrdStatus(status),
            order_id,
            symbol,
            side,
            fix.LeavesQty(leaves),
            fix.CumQty(0),
            fix.AvgPx(0),
            fix.TransactTime(),
        ):
            report.setField(field)
        fix.Session.sendToTarget(report, session)


class RawTextApplication(NoOpApplication):
    def fromApp(self, message, session):
        self.count += 1
        text = message.toString()
        if "\x0135=i\x01" in text:
            entries = re.findall(r"299=[^\x01]+\x0155=[^\x01]+\x01", text)
            head = f"35=b\x01117={peek_field(text, 117)}\x01297=0\x01296=1\x01302=1\x01295={len(entries)}\x01"
            results = "6801=L\x016802=L\x01"
            reply = fix.Message(f"{head}{results.join(entries)}{results}10=000\x01", self.dictionary, False)
        elif "\x0135=Z\x01" in text:
            reply = fix.Message("35=b\x01117=end\x01297=4\x01", False)
        else:
            get = dict(field.split("=", 1) for field in text.split("\x01")[:-1]).get
            status, size = "0" if get("35") == "D" else "4", get("38", "0")
            reply = fix.Message(
                f"35=8\x0137={self.count}\x0117={self.count}\x0120=0\x01150={status}\x0139={status}\x0111={get('11')}\x01"
                f"55={get('55')}\x0154={get('54')}\x0138={size}\x01151={size}\x0114=0\x016=0\x0160={get('52')}\x01",
                False,
            )
        fix.Session.sendToTarget(reply, session)


def move_to_loopback(port):
    """Replace QuickFIX's listener on `port`, which binds every interface, with a loopback listener."""
    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for descriptor in range(3, listener.fileno() + 20):
        with contextlib.suppress(OSError), socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as candidate:
            if candidate.getsockname() == ("0.0.0.0", port):
                os.dup2(listener.fileno(), descriptor)
                return listener
    raise SystemExit("found no QuickFIX listener")


def main(style, event_loop):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    Path("FIX42.xml").write_text(render("4.2"))
    Path("acceptor.cfg").write_text(SETTINGS.format(port=port))
    settings, application = (
        fix.SessionSettings("acceptor.cfg"),
        {"fields": FieldApiApplication, "text": RawTextApplication}[style](),
    )
    application.dictionary = fix.DataDictionary("FIX42.xml")
    acceptor = fix.SocketAcceptor(application, fix.FileStoreFactory(settings), settings)
    acceptor.thisown = False  # its C++ destructor would call the store factory after Python has freed that
    start_loop, continue_loop = {"start": (acceptor.start, signal.pause), "poll": (acceptor.poll, acceptor.poll)}[
        event_loop
    ]
    start_loop()
    listener = move_to_loopback(port)
    print(listener.getsockname()[1], flush=True)
    while True:
        continue_loop()


if __name__ == "__main__":
    main(*sys.argv[1:])
