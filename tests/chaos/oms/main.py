"""A correct order management and quoting system, as a driver for `bulkport certify`.

To change one decision, put this directory on sys.path, override the method in a subclass, and pass the subclass
under its key in DEFAULT_CLASSES: `run_driver(ledger=LedgerThatIgnoresBusts)`.
"""

import argparse
from types import SimpleNamespace

from application import Application
from dialect import Dialect
from driver import Driver
from framing import Decoder
from ledger import Ledger
from orders import Order
from quotes import QuoteBook
from sequencing import Sequencer
from session import Session

DEFAULT_CLASSES = {
    "application": Application,
    "decoder": Decoder,
    "dialect": Dialect,
    "driver": Driver,
    "ledger": Ledger,
    "order": Order,
    "quote_book": QuoteBook,
    "sequencer": Sequencer,
    "session": Session,
}
OPTIONS = {
    "--slow": "apply reports and send requests 30 to 80 ms late",
    "--one-in-flight": "allow one unanswered request per session, and queue the others",
    "--gap-fill-stale": "gap-fill lost requests instead of resending them, and treat them as dead",
    "--closed-range": "set EndSeqNo of a ResendRequest to the end of the gap",
    "--discard-beyond-gap": "discard messages beyond a gap, and rely on the resend",
    "--auto-reconnect": "reconnect 0.35 s after a lost connection",
    "--chain-pending": "send a cancel or replace at once, with the pending ClOrdID as OrigClOrdID",
    "--refuse-pending": "refuse to cancel or replace a pending or ended order; overrides --chain-pending",
    "--orders-only": "skip quotes, spreads, replaces and the average_price question",
}


def run_driver(arguments=None, **classes):
    """Serves instructions until standard input ends. `arguments` defaults to the command line."""
    if unknown_keys := classes.keys() - DEFAULT_CLASSES.keys():
        raise TypeError(f"unknown class keys {sorted(unknown_keys)}; expected any of {sorted(DEFAULT_CLASSES)}")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for option, description in OPTIONS.items():
        parser.add_argument(option, action="store_true", help=description)
    selected_classes = SimpleNamespace(**DEFAULT_CLASSES | classes)
    selected_classes.driver(parser.parse_args(arguments), selected_classes).run_event_loop()


if __name__ == "__main__":
    run_driver()
