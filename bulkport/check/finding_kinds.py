"""The kinds of finding by suite, each with its title (the passing condition) and its default likely cause."""

from typing import Final, NamedTuple


class FindingKind(NamedTuple):
    title: str
    cause: str


_DEFINITIONS = {
    "framing": {
        "body-length": (
            "BodyLength is correct",
            "characters were counted instead of bytes, or the text was edited later",
        ),
        "checksum": (
            "CheckSum is correct",
            "a field was changed after the CheckSum was computed, by the sender or in the log",
        ),
        "truncated": ("Messages are complete", "the logger truncates long lines, or the connection closed mid-message"),
        "garbled": ("Fields are tag=value", "a value contains the delimiter, or two threads wrote at once"),
    },
    "sequence": {
        "gap": ("Every gap is repaired", "the receiver did not ask for a resend, or the log omits messages"),
        "too-low": (
            "A MsgSeqNum is reused only with PossDupFlag",
            "the sender lost its stored sequence numbers, or two processes share the session",
        ),
        "bad-resend": (
            "A resend repeats its original, with PossDupFlag",
            "the sender builds the message again from its current state, or reused the number after losing its store",
        ),
        "bad-reset": (
            "A SequenceReset moves forward",
            "NewSeqNo was set to the last number sent, or by hand; it must be the next",
        ),
        "reset-mismatch": (
            "Both sides reset their sequence numbers together",
            "the two sides differ in their reset settings or schedules",
        ),
    },
    "session": {
        "logon-refused": (
            "No Logon is refused",
            "wrong credentials or CompIDs, a session that is already logged on, or one outside its hours",
        ),
        "logon-unanswered": (
            "Every Logon is answered",
            "acceptors disconnect silently on unknown CompIDs, a wrong BeginString or port, or a second connection",
        ),
        "forced-logout": (
            "No session is ended for an error",
            "the sender's engine met an error that FIX does not recover from",
        ),
        "silence": (
            "Neither side exceeds the heartbeat timeout",
            "its process stalled or its link was down, or it does not honor HeartBtInt",
        ),
        "clock": ("The clocks agree", "a host's clock is not synchronised"),
    },
    "answers": {
        "session-reject": ("No message gets a Reject", "the two sides have different dictionaries"),
        "business-reject": (
            "No message gets a BusinessMessageReject",
            "the receiver's application cannot act on the message",
        ),
        "dont-know-trade": (
            "No report gets a DontKnowTrade",
            "the client lost its orders in a restart, or matches reports by the wrong id",
        ),
        "unanswered": (
            "Every request is answered",
            "the receiver's application dropped it or is stalled, or the response went to another session",
        ),
    },
    "dialect": {
        "unknown-type": (
            "Message types are in the dialect",
            "the sender uses another FIX version, or a venue's own dialect",
        ),
        "unknown-tag": (
            "Tags belong to their message",
            "the sender's dictionary differs, or it copies fields from another message",
        ),
        "missing-field": (
            "Required fields are present",
            "the sender omits fields that it has no value for, or follows another version",
        ),
        "bad-value": (
            "Values have the right code and format",
            "a code from another version or venue, or a value formatted for display",
        ),
        "group-count": (
            "Each NumInGroup matches its entry count",
            "the count was set by hand, or an entry's fields are out of order",
        ),
        "duplicate-tag": (
            "No tag is repeated",
            "a field was appended where it should be replaced, or is in a group that the tables lack",
        ),
        "tag-order": (
            "The header comes first",
            "a header field was set on the body, or added after the message was built. "
            "If the venue accepts that, give --field-order lenient",
        ),
    },
    "orders": {
        "unknown-original": (
            "OrigClOrdID names an order",
            "the client gave another id, or the order belongs to another session or day",
        ),
        "stale-original": (
            "OrigClOrdID is the order's current ClOrdID",
            "the client does not follow the ClOrdID through replaces and their rejects",
        ),
        "reused-id": (
            "ClOrdIDs are not reused",
            "the client's counter was reset, or it retried without PossResend",
        ),
        "unknown-order": (
            "Reports are for orders that were sent",
            "the report went to the wrong session, or the sender mixed up its ids",
        ),
        "unconfirmed-id": (
            "No fill has the ClOrdID of an unconfirmed request",
            "the sender moves the order to a new ClOrdID when a cancel or a replace arrives, not when it is confirmed",
        ),
        "late-fill": (
            "No fill follows a terminal OrdStatus",
            "the sender reported a terminal OrdStatus before the market did, or sent reports out of order",
        ),
        "repeated-exec-id": (
            "ExecIDs are not repeated",
            "a report was sent again without PossDupFlag or PossResend, or a counter was reset",
        ),
        "wrong-terms": (
            "Reports, cancels and replaces repeat their order's terms",
            "the report was built from another order, such as the other side of the trade",
        ),
        "through-limit": (
            "No fill is worse than its limit",
            "the limit was lost or rescaled in transit, or the fill belongs to another order",
        ),
        "bad-status": (
            "OrdStatus follows FIX's state matrices",
            "OrdStatus is not derived from the order's state, or reports were sent out of order",
        ),
        "bad-strategy": (
            "Legs make a strategy",
            "the client does not merge, reduce or check its legs before it sends them",
        ),
        "wrong-leg": (
            "Leg reports have a leg's series and side",
            "the side was copied from the package, or not reversed for an order that sells the strategy",
        ),
        "missing-leg": (
            "Every leg of a fill is reported",
            "a report was dropped, as when legs are treated as duplicates",
        ),
    },
    "quantities": {
        "cum-qty": ("CumQty is the sum of the fills", "a fill was not reported, or was counted twice"),
        "leaves-qty": ("LeavesQty is the open quantity", "it was not updated after a fill or a replace"),
        "order-qty": ("OrderQty matches the request", "one side treats OrderQty as the open size; it is the total"),
        "avg-px": (
            "AvgPx is the average of the fills",
            "it is the last price, or an average that is not weighted by size",
        ),
        "leg-size": (
            "Each leg trades the package's size times its ratio",
            "the ratio was omitted, or one of a leg's reports was lost or sent twice",
        ),
        "leg-price": (
            "The legs add up to the package's price",
            "a leg's price was rounded, or the net price has the wrong sign or omits a ratio",
        ),
    },
}
FINDING_KINDS: Final = {
    suite: {name: FindingKind(*kind) for name, kind in kinds.items()} for suite, kinds in _DEFINITIONS.items()
}
