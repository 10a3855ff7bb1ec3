"""Variants of the example BOE client, made by editing its source: some with a planted bug, and some that are valid."""

from pathlib import Path

from tests.certify.client_variants import build_client_variant, make_bug

EXAMPLE_DIRECTORY = Path(__file__).parents[2] / "examples" / "boe"


def build_variant(directory, edits=()):
    return build_client_variant(directory, edits, example_directory=EXAMPLE_DIRECTORY)


_UNITS = 'struct.pack("<BI", UNIT, self.last_received)'
_LAST_RECEIVED = "self.last_received = sequence_number or self.last_received"
_CLOSE_UNACKNOWLEDGED = "if was_replay_skipped if order.is_acknowledged else order.is_pending:"
_RESUME_NUMBERS = "            if self._skips_replay:\n"
BUGS = {
    "always_skips_replay": make_bug("boe-replay", "ReplayInstruction S", ("client", 'instruction["reset"]', "True")),
    "adopts_highest_number_at_login": make_bug(
        "boe-interrupted-replay",
        "was 9, and should be 7",
        ("session", _RESUME_NUMBERS, "            if True:\n"),
        ("session", _LAST_RECEIVED, "self.last_received = max(sequence_number, self.last_received)"),
    ),
    "counts_unsequenced_messages": make_bug(
        "boe-sequence-numbers", "and should be 7", ("session", _LAST_RECEIVED, "self.last_received += 1")
    ),
    "restarts_outbound_numbers": make_bug(
        "boe-sequence-numbers",
        "protocol violation",
        ("session", _RESUME_NUMBERS, f"            self.last_sent *= self._skips_replay\n{_RESUME_NUMBERS}"),
    ),
    "is_ready_at_login_response": make_bug(
        "boe-early-request",
        "before ReplayComplete",
        ("session", _RESUME_NUMBERS, f"            self.is_ready = True\n{_RESUME_NUMBERS}"),
    ),
    "keeps_lost_order": make_bug(
        "boe-lost-order", "was 10, and should be 0", ("trader", _CLOSE_UNACKNOWLEDGED, "if False:")
    ),
    "closes_order_at_cancel": make_bug(
        "boe-pending-cancel",
        "was 0, and should be 10",
        ("trader", '== "cancel":\n', '== "cancel":\n            order.open_size = 0\n'),
    ),
    "reverses_quote_results": make_bug(
        "boe-quote-results",
        "and should be",
        ("trader", 'struct.iter_unpack("<8xc2x", body[35:])', 'list(struct.iter_unpack("<8xc2x", body[35:]))[::-1]'),
    ),
    "keeps_quotes_after_disconnect": make_bug(
        "boe-quotes-after-disconnect",
        "was 10, and should be 0",
        ("trader", '"""\n        self.quote_sizes.clear()\n', '"""\n'),
    ),
    "sends_open_size_in_modify": make_bug(
        "replace-after-fill", "OrderQty(38)", ("trader", "sum(fill.size for fill in order.fills) + ", "")
    ),
    "ignores_corrected_size": make_bug(
        "ucc-correction", "was 7, and should be 3", ("trader", "(size or fill.size)", "fill.size")
    ),
    "sets_matching_unit": make_bug(
        "limit-buy",
        "MatchingUnit or Reserved is not 0",
        ("session", "message_type, 0, sequence_number", "message_type, int(sequence_number > 0), sequence_number"),
    ),
    "sends_no_heartbeat": make_bug(
        "boe-heartbeat", "protocol violation", ("session", "HEARTBEAT_SECONDS = 1", "HEARTBEAT_SECONDS = 30")
    ),
}
# Each is correct. By name: the edits, and the cases in which they matter.
VALID_VARIANTS = {
    "gives_no_message_count": (
        [("client", 'case "messages_read":', 'case "unknown":')],
        ["replace-after-fill", "boe-replay"],
    ),
    "sends_sequence_number_zero": (
        [("session", "body, self.last_sent)", "body)")],
        ["cancel-too-late", "boe-sequence-numbers", "two-sided-quote"],
    ),
    "sends_unacknowledged_order_again": (
        [
            (
                "trader",
                "            order.is_pending = True\n",
                "            order.is_pending, order.body = True, body\n",
            ),
            (
                "trader",
                _CLOSE_UNACKNOWLEDGED,
                "if order.is_pending and order.open_size and not order.is_acknowledged:\n"
                "                self.session.send(NEW_ORDER_SHORT, order.body + bytes(2))\n"
                "            elif was_replay_skipped:",
            ),
        ],
        ["boe-lost-order", "boe-lost-reject"],
    ),
    "refuses_orders_during_replay": (
        [
            (
                "client",
                '        case "logout":\n',
                '        case "order" if not trader.session.is_ready:\n            return {"error": "in replay"}\n'
                '        case "logout":\n',
            )
        ],
        ["boe-early-request"],
    ),
}
