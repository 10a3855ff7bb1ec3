"""More seeded bugs, which check that a full run detects violations by general rules."""

from tests.certify.client_variants import make_bug
from tests.certify.full_run_variants import (
    NEW_ID_SOURCE,
    NEW_ORDER_SOURCE,
    REPLACE_FIELDS_SOURCE,
    SEND_QUOTES_SOURCE,
    TRANSACT_TIME_SOURCE,
    ignore_reports_if,
    insert_after,
    insert_before,
    insert_on_frame,
    insert_on_message,
    override_price,
)

BUGS = {
    "keeps one TransactTime from its start": make_bug(
        "limit-buy slow-answer limit-sell",
        "both have",
        ("orders", TRANSACT_TIME_SOURCE, "(60, STARTED)"),
        insert_before("orders", "SIDES = ", "STARTED = make_timestamp()\n"),
    ),
    "wraps its ClOrdID counter": make_bug(
        "cancel limit-buy", "used before", ("client", NEW_ID_SOURCE, 'f"{self.prefix}-{next(self.counter) % 2}"')
    ),
    "marks every order PossResend": make_bug(
        "limit-buy", "", ("orders", "[(11, cl_ord_id), ", '[(97, "Y"), (11, cl_ord_id), ')
    ),
    "ignores reports that are resent, but for fills": make_bug(
        "lost-answers", "", ignore_reports_if('report.get(43) == "Y" and report.get(32) in (None, "0")')
    ),
    "drops the zero of five cents": make_bug(
        "awkward-prices", "", override_price('f"{int(float(price))}.{round(float(price) * 100) % 100}"')
    ),
    "replaces a closing order as opening": make_bug(
        "open-close", "", insert_after("orders", REPLACE_FIELDS_SOURCE, ', (77, "O")')
    ),
    "writes a newline after each order": make_bug(
        "limit-buy", "", insert_after("orders", NEW_ORDER_SOURCE, '        self.session.socket.send(b"\\n")\n')
    ),
    "answers a TestRequest twice": make_bug(
        "test-request",
        "",
        insert_after(
            "session",
            'self.send_message("0", [(112, message[112])])',
            '; self.send_message("0", [(112, message[112])])',
        ),
    ),
    "asks for a resend on each cancel reject": make_bug(
        "limit-buy cancel-too-late",
        "",
        insert_on_message('if message.type == "9":', '    self.session.send_message("2", [(7, message.seq), (16, 0)])'),
    ),
    "disconnects on a PossDup": make_bug(
        "duplicate-fill",
        "",
        insert_on_frame('if message.seq < self.next_in and message.type == "8":', "    return self.close()"),
    ),
    "follows each quote with a cancel of another series": make_bug(
        "two-sided-quote",
        "",
        insert_after(
            "quotes",
            SEND_QUOTES_SOURCE,
            '        self.session.send_message("Z", [(117, self.generate_id()), (298, 1), '
            '(295, 1), (55, "XYZ351221C00045000")])\n',
        ),
    ),
}
