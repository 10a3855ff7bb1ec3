"""Variants of the example client for a full run: bugs that a quick run misses, and unusual but valid behavior."""

from tests.certify.client_variants import make_bug


def insert_after(module_name, anchor, insertion):
    return (module_name, anchor, anchor + insertion)


def insert_before(module_name, anchor, insertion):
    return (module_name, anchor, insertion + anchor)


def insert_on_tick(*lines):
    return insert_before("session", "        idle_seconds = time", "".join(f"        {line}\n" for line in lines))


def insert_on_message(*lines):
    return insert_before("client", '        if message.type == "b":', "".join(f"        {line}\n" for line in lines))


def insert_on_frame(*lines):
    return insert_after(
        "session", "    def process_message(self, message):\n", "".join(f"        {line}\n" for line in lines)
    )


def ignore_reports_if(condition):
    return ("orders", "if order is None:", f"if order is None or ({condition}):")


def override_price(expression):
    return ("orders", '[(40, "2"), (44, price)] if', f'[(40, "2"), (44, {expression})] if')


def send_series_as_fields(
    call='int(order.series[-9] == "C")', strike="int(order.series[-8:]) / 1000", day="order.series[-15:-9]"
):
    parts = f'(55, order.series[:-15]), (541, "20" + {day}), (201, {call}), (202, {strike})'
    return [
        ("orders", "(55, order.series)", parts),
        ("positions", '"series": report[55]', '"series": report.series'),
        RESTORE_OSI_SYMBOL_EDIT,
    ]


RESTORE_OSI_SYMBOL_EDIT = insert_on_message(
    "known = self.orders.by_cl_ord_id.get(message.get(11))",
    "message.series = known.series if known else message.get(55)",
)
NEW_ORDER_SOURCE = '        self.send_request("D", order.cl_ord_id, order, fields)\n'
CANCEL_FIELDS_SOURCE = "[(41, order.cl_ord_id)])"
REPLACE_FIELDS_SOURCE = '(38, quantity), (40, "2")'
NEW_ID_SOURCE = 'f"{self.prefix}-{next(self.counter)}"'
TRANSACT_TIME_SOURCE = "(60, make_timestamp())"
LOGGED_ON_SOURCE = "self.logged_on = True"
AMEND_TRADE_SOURCE = "0 if busted else contracts"
NO_EXEC_ID_CHECK = ("positions", "contracts and report[17] not in self.by_exec_id", "contracts")
SEQUENCE_RESET_SOURCE = '        if message.type == "4" and message.get(123) != "Y":\n'
SEND_QUOTES_SOURCE = '        self.session.send_message("i", body)\n'
STATUS_REQUEST_SOURCE = 'self.session.send_message("H", [(11, order.cl_ord_id), (55, order.series), (54, order.side)])'
SAVE_LOGON_ARGUMENTS_EDIT = insert_after(
    "session",
    "reset, dialect):\n",
    "        self.logon_arguments = (host, port, target_comp_id, fix, heartbeat, False, dialect)\n",
)
DISCONNECT_SOURCE = '                    self.send_message("5")\n                self.close()\n'

# Slowest first, as they run concurrently.
BUGS = {
    "never times out a dead connection": make_bug(
        "dead-link", "kept", ("session", "idle_seconds > 3 * self.interval", "False")
    ),
    "does not reset its receive timer": make_bug(
        "idle-line",
        "ended the session",
        ("session", "self.last_received_at, self.is_test_request_pending = time.monotonic(), False", "pass"),
    ),
    "sends a request before its Logon is answered": make_bug(
        "slow-logon",
        "OrderStatusRequest before its Logon was answered",
        insert_after(
            "client",
            '"reset"), dialect)\n',
            f"            for order in trader.orders_by_name.values():\n"
            f"                {STATUS_REQUEST_SOURCE.replace('self.', 'trader.')}\n",
        ),
    ),
    "closes an order when it sends the cancel": make_bug(
        "pending-cancel",
        "was 0, and should be 10",
        insert_after("orders", "    def cancel_order(self, order):\n", "        order.leaves_qty = 0\n"),
    ),
    "reads one frame at a time": make_bug(
        "joined-frames",
        "Heartbeat",
        ("session", "while self.socket and (frame", "if self.socket and (frame"),
    ),
    "takes each read for whole frames": make_bug(
        "split-frames",
        "",
        insert_before("session", "        self.splitter.append_bytes", "        self.splitter = Splitter()\n"),
    ),
    "ignores a SequenceReset that is no gap fill": make_bug(
        "exchange-reset", "", insert_after("session", SEQUENCE_RESET_SOURCE, "            return\n")
    ),
    "checks the number of a hard reset": make_bug(
        "exchange-reset", "", ("session", SEQUENCE_RESET_SOURCE, "        if False:\n")
    ),
    "goes back for an old gap fill": make_bug(
        "repeated-gap-fill",
        "",
        insert_on_frame('if message.type == "4":', "    self.next_in = int(message[36]); return"),
    ),
    "reconnects at once after a refusal": make_bug(
        "refused-logons",
        "Logon messages",
        SAVE_LOGON_ARGUMENTS_EDIT,
        insert_after(
            "session", DISCONNECT_SOURCE, "                self.logged_on or self.log_on(*self.logon_arguments)\n"
        ),
    ),
    "sends an order again when the answer is slow": make_bug(
        "slow-answer",
        "twice",
        insert_after(
            "orders",
            NEW_ORDER_SOURCE,
            "        import threading\n        threading.Timer(1, lambda: order.order_id or "
            'self.send_request("D", self.generate_id(), order, fields)).start()\n',
        ),
    ),
    "floods Heartbeats": make_bug("slow-answer", "Heartbeat messages", insert_on_tick('self.send_message("0")')),
    "floods TestRequests": make_bug(
        "slow-answer", "TestRequest messages", insert_on_tick('self.send_message("1", [(112, make_timestamp())])')
    ),
    "asks for a status on every report": make_bug(
        "limit-buy",
        "OrderStatusRequest messages",
        insert_on_message("for order in self.orders_by_name.values():", f"    {STATUS_REQUEST_SOURCE}"),
    ),
    "asks again for every message beyond a gap": make_bug(
        "long-gap", "ResendRequest messages", ("session", " and self.next_in > self.resend_end_seq_num", "")
    ),
    "asks for only one gap a connection": make_bug(
        "long-gap", "", ("session", "self.next_in > self.resend_end_seq_num", "not self.resend_end_seq_num")
    ),
    "drops a ResendRequest that is beyond a gap": make_bug(
        "two-way-gap",
        "ResendRequest",
        insert_after("session", "self.resend_end_seq_num = max(self.gap_buffer)", "; self.gap_buffer = {}"),
        ("session", '("A", "2", "5")', '("A", "5")'),
    ),
    "rejects an unknown tag": make_bug(
        "new-tag",
        "rejected",
        insert_on_message(
            "if any(tag > 10000 for tag, _ in message.pairs):",
            '    return self.session.send_message("3", [(45, message.seq), (58, "unknown tag")])',
        ),
    ),
    "drops a report with an unknown tag": make_bug(
        "new-tag", "should be", insert_on_message("if any(tag > 10000 for tag, _ in message.pairs):", "    return")
    ),
    "splits a field at every equals sign": make_bug(
        "awkward-text",
        "should be 0",
        insert_on_message('if any(part.count("=") > 1 for part in message.frame.split("\\x01")):', "    return"),
    ),
    "books a PossResend again": make_bug("possible-resend", "should be", NO_EXEC_ID_CHECK),
    "drops every PossResend": make_bug(
        "possible-resend", "should be", insert_on_message('if message.get(97) == "Y":', "    return")
    ),
    "takes the open size from a stale PossResend": make_bug(
        "stale-report", "should be 3", ("orders", "self.exec_ids.add(report[17])", "pass")
    ),
    "truncates a float to cents": make_bug(
        "awkward-prices", "Price(44)", override_price("int(float(price) * 100) / 100")
    ),
    "prints a float in full": make_bug(
        "awkward-prices", "floating point", override_price("round(float(price) * 100) * 0.01")
    ),
    "truncates a quote to cents": make_bug(
        "awkward-quotes",
        "should be",
        ("quotes", "[(price_tag, price),", "[(price_tag, int(float(price) * 100) / 100),"),
    ),
    "groups thousands in a size": make_bug("awkward-sizes", "", ("orders", "[(38, size),", '[(38, f"{size:,}"),')),
    "sends every option as a call": make_bug("put-order", "series", *send_series_as_fields(call=1)),
    "rounds a strike down": make_bug(
        "odd-strike", "series", *send_series_as_fields(strike="int(order.series[-8:]) // 1000")
    ),
    "has one expiry": make_bug("positions-by-series", "series", *send_series_as_fields(day='"351221"')),
    "nets a root's series together": make_bug(
        "positions-by-series",
        "should be",
        ("positions", 'trade["series"] == series', 'trade["series"][:3] == series[:3]'),
    ),
    "stamps TransactTime in local time": make_bug(
        "limit-buy",
        "UTC",
        ("orders", TRANSACT_TIME_SOURCE, '(60, time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(time.time() - 5 * 3600)))'),
        insert_before("orders", "from dataclasses", "import time\n"),
    ),
    "sends each order twice": make_bug(
        "limit-buy",
        "twice",
        insert_after("orders", NEW_ORDER_SOURCE, '        self.send_request("D", self.generate_id(), order, fields)\n'),
    ),
    "sends each MassQuote twice": make_bug(
        "two-sided-quote",
        "twice",
        insert_after(
            "quotes",
            SEND_QUOTES_SOURCE,
            '        self.session.send_message("i", [(117, self.generate_id()), *body[1:]])\n',
        ),
    ),
    "hedges a fill unasked": make_bug(
        "sale",
        "nobody asked",
        insert_on_message(
            'if message.get(39) == "2":',
            '    self.orders.send_order(message[55], "buy", 1, "0.05", "day", None, False)',
        ),
    ),
    "sends its open orders again at logon": make_bug(
        "filled-while-away",
        "nobody asked",
        insert_after(
            "client",
            '"reset"), dialect)\n',
            '            [trader.orders.send_order(o.series, "buy", o.leaves_qty, "1.00", "gtc", None, False) '
            "for o in trader.orders_by_name.values() if o.leaves_qty]\n",
        ),
    ),
    "cancels with the open size": make_bug(
        "cancel-after-fill",
        "OrderQty(38)",
        ("orders", CANCEL_FIELDS_SOURCE, "[(41, order.cl_ord_id), (38, order.leaves_qty)])"),
    ),
    "cancels everything as a purchase": make_bug(
        "cancel-after-fill", "Side(54)", ("orders", "(54, order.side)", '(54, "1" if msg_type == "F" else order.side)')
    ),
    "replaces everything as a purchase": make_bug(
        "replace-sale", "Side(54)", ("orders", "(54, order.side)", '(54, "1" if msg_type == "G" else order.side)')
    ),
    "turns GTC into Day on a replace": make_bug(
        "replace-sale", "TimeInForce(59)", insert_after("orders", REPLACE_FIELDS_SOURCE, ', (59, "0")')
    ),
    "cancels its latest order, whichever is meant": make_bug(
        "several-orders",
        "OrigClOrdID(41)",
        (
            "client",
            'cancel_order(trader.orders_by_name[instruction["order"]])',
            "cancel_order([*trader.orders_by_name.values()][-1])",
        ),
    ),
    "uses one ClOrdID for all cancels": make_bug(
        "cancel-after-fill", "used before", ("orders", '"F", self.generate_id()', '"F", "CANCEL"')
    ),
    "has spaces in its ids": make_bug(
        "limit-buy", "ClOrdID(11)", ("client", NEW_ID_SOURCE, 'f"{self.prefix} {next(self.counter)}"')
    ),
    "takes a refused cancel for done": make_bug(
        "refused-cancel",
        "was 0",
        insert_on_message('if message.type == "9":', "    self.orders.by_cl_ord_id[message[11]].leaves_qty = 0"),
    ),
    "chains from a refused cancel": make_bug(
        "refused-cancel",
        "OrigClOrdID(41)",
        insert_on_message(
            'if message.type == "9":', "    self.orders.by_cl_ord_id[message[11]].cl_ord_id = message[11]"
        ),
    ),
    "takes Pending Cancel for cancelled": make_bug(
        "pending-cancel", "was 0", ("orders", "int(report[151]),", '0 if report[39] == "6" else int(report[151]),')
    ),
    "ignores a restatement": make_bug("restated-order", "displayed", ignore_reports_if('report[150] == "D"')),
    "disconnects immediately after its Logout": make_bug(
        "slow-logout", "unanswered", insert_after("client", "trader.session.log_out()", "; trader.session.close()")
    ),
    "ignores an expiry": make_bug("expired-order", "should be 0", ignore_reports_if('report[150] == "C"')),
    "corrects a sale into a purchase": make_bug(
        "corrected-trades", "should be", ("positions", AMEND_TRADE_SOURCE, "0 if busted else abs(contracts)")
    ),
    "busts a sale as a purchase": make_bug(
        "busted-trades",
        "should be",
        ("positions", AMEND_TRADE_SOURCE, 'trade["contracts"] - abs(trade["contracts"]) if busted else contracts'),
    ),
    "reopens what was busted": make_bug(
        "busted-trades",
        "should be",
        ("orders", "int(report[151]),", "int(report[151]) + (int(report.get(32) or 0) if 19 in report else 0),"),
    ),
    "cannot bust a corrected trade": make_bug(
        "corrected-trades",
        "should be",
        ("positions", "self.by_exec_id[report[17]] = trade\n", "del self.by_exec_id[report[19]]\n"),
    ),
    "averages prices without their sizes": make_bug(
        "average-price",
        "average price",
        (
            "positions",
            'sum(trade["contracts"] * trade["price"] for trade in trades) / contracts',
            'sum(trade["price"] for trade in trades) / len(trades)',
        ),
    ),
    "keeps the price of a corrected trade": make_bug(
        "amended-average", "average price", ("positions", 'trade["price"] = Decimal(report.get(31) or 0)', "pass")
    ),
    "leaves a busted sale on a quote": make_bug(
        "amended-quote-fills",
        "should be",
        ("positions", AMEND_TRADE_SOURCE, "0 if busted and contracts > 0 else contracts"),
    ),
    "marks everything as a customer's": make_bug("capacity", "capacity", ("orders", 'capacity == "customer"', "True")),
    "marks everything as opening": make_bug("open-close", "(77)", ("orders", '"close": "C"', '"close": "O"')),
    "changes TransactTime on a resend": make_bug(
        "resend-several",
        "differs",
        ("session", "(122, sent_at), *body]", "(122, sent_at), *[(t, now if t == 60 else v) for t, v in body]]"),
    ),
    "skips a number after each order": make_bug(
        "limit-buy", "skipped", insert_after("orders", NEW_ORDER_SOURCE, "        self.session.next_out += 1\n")
    ),
}

_ONE_ENTRY_PER_SIDE_EDIT = (
    "quotes",
    "                    fields += self.update_side(quote_id, entry_id, series, side, price, size)\n",
    "                    entry_id = self.generate_id()\n"
    "                    if one := self.update_side(quote_id, entry_id, series, side, price, size):\n"
    "                        roots.setdefault(series[:-15], []).append([(299, entry_id), (55, series), *one])\n",
)
_GAP_CASE_IDS = ["long-gap", "two-way-gap", "resend-several"]
_RESEND_RANGE_SOURCE = "[(7, self.next_in), (16, 0)]"

VALID_VARIANTS = {
    "checks risk slowly": (
        ["cancel", "resend"],
        [
            ("orders", TRANSACT_TIME_SOURCE, "(60, (make_timestamp(), time.sleep(1.5))[0])"),
            insert_before("orders", "from dataclasses", "import time\n"),
        ],
    ),
    "keeps one request in flight": (
        ["resend-several"],
        [
            insert_after("orders", "        self.exec_ids = set()\n", "        self.queue = []\n"),
            (
                "orders",
                NEW_ORDER_SOURCE,
                '        self.queue.append(lambda: self.send_request("D", order.cl_ord_id, order, fields))\n'
                "        if len(self.queue) == 1:\n            self.queue[0]()\n",
            ),
            insert_before(
                "orders",
                "        order.order_id = report[37]\n",
                "        if order.order_id is None and self.queue.pop(0) and self.queue:\n"
                "            self.queue[0]()\n",
            ),
        ],
    ),
    "backs off after a refusal": (
        ["refused-logons"],
        [
            SAVE_LOGON_ARGUMENTS_EDIT,
            insert_after(
                "session",
                DISCONNECT_SOURCE,
                "                if not self.logged_on:\n"
                '                    self.backoff = 2 * getattr(self, "backoff", 0.05); time.sleep(self.backoff)\n'
                "                    self.log_on(*self.logon_arguments)\n",
            ),
        ],
    ),
    "asks for every order's status after logon": (
        ["slow-logon", "several-orders", "filled-while-away", "reconnect", "missed-fill", "unique-ids"],
        [
            insert_after("session", LOGGED_ON_SOURCE, "; self.on_message(message)"),
            insert_on_message(
                'for order in self.orders_by_name.values() if message.type == "A" else ():',
                f"    {STATUS_REQUEST_SOURCE}",
            ),
        ],
    ),
    "asks for a mass status after logon": (
        ["logon", "limit-buy", "missed-fill"],
        [insert_after("session", LOGGED_ON_SOURCE, '; self.send_message("AF", [(584, make_timestamp()), (585, 7)])')],
    ),
    "asks for a status after a cancel reject": (
        ["refused-cancel", "cancel-too-late"],
        [
            insert_on_message(
                'for order in self.orders_by_name.values() if message.type == "9" else ():',
                f"    {STATUS_REQUEST_SOURCE}",
            )
        ],
    ),
    "sends a TestRequest after Logon and before Logout": (
        ["client-logout", "slow-logout", "exchange-logout", "sequence-reset"],
        [
            insert_after("session", LOGGED_ON_SOURCE, '; self.send_message("1", [(112, "hello")])'),
            insert_before(
                "session",
                "        self.has_sent_logout = True\n",
                '        self.send_message("1", [(112, "all read?")])\n',
            ),
        ],
    ),
    "sends one entry a side": (
        ["several-series", "update-quote", "awkward-quotes", "quote-fills", "requote-after-halt"],
        [_ONE_ENTRY_PER_SIDE_EDIT],
    ),
    "has UUIDs for ids, and repeats the order on a cancel": (
        ["cancel-after-fill", "replace-chain"],
        [
            ("client", NEW_ID_SOURCE, 'str(__import__("uuid").uuid4())'),
            (
                "orders",
                CANCEL_FIELDS_SOURCE,
                "[(41, order.cl_ord_id), (37, order.order_id), (38, order.leaves_qty + order.cum_qty)])",
            ),
        ],
    ),
    "names a series by its parts, and pads its prices": (
        ["odd-strike", "positions-by-series"],
        [*send_series_as_fields(), override_price('f"{float(price):.8f}"')],
    ),
    "asks for just the missing numbers": (
        _GAP_CASE_IDS,
        [("session", _RESEND_RANGE_SOURCE, "[(7, self.next_in), (16, min(self.gap_buffer) - 1)]")],
    ),
    "discards messages beyond a gap": (
        _GAP_CASE_IDS,
        [insert_after("session", f'self.send_message("2", {_RESEND_RANGE_SOURCE})', "; self.gap_buffer = {}")],
    ),
}
