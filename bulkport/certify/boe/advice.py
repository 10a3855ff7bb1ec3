"""Why each BOE case matters, and what a client that fails it should change."""

# Each row: space-separated case ids, the consequence of a failure, and the fix.
BOE_ADVICE_ROWS = (
    (
        "boe-login",
        "nothing else can happen without a session",
        "check SessionId, SessionSubId, the password and the UnitSequence that the LoginRequest gives",
    ),
    (
        "boe-heartbeat",
        "the venue logs out a client that is silent for five seconds, and cancels its orders",
        "send a ClientHeartbeat after each idle second",
    ),
    (
        "boe-replay boe-interrupted-replay boe-exchange-logout",
        "a missed or repeated execution leaves the position wrong",
        "log in with the last SequenceNumber that was processed for the unit, and apply the replay like live messages",
    ),
    (
        "boe-early-request",
        "the venue rejects a request during the replay, and the client does not yet know what it has missed",
        "queue or refuse requests until ReplayComplete has arrived",
    ),
    (
        "boe-sequence-numbers",
        "a number that is too high loses executions or fails the login, and one that is too low ends the session",
        "take the inbound number from the header of sequenced messages only, and continue from ClientSequence",
    ),
    (
        "boe-lost-order boe-lost-reject",
        "an order that the venue does not have stays pending for good",
        "after ReplayComplete, close or send again each order that has no acknowledgement",
    ),
    (
        "boe-pending-cancel",
        "an order can trade until the venue has cancelled it",
        "close an order only on its OrderCancelled, or when LeavesQty is 0",
    ),
    (
        "boe-quote-results",
        "a rejected quote looks live, or a live one is forgotten",
        "keep each QuoteUpdate until its acknowledgement, whose results are in the same order",
    ),
    (
        "boe-quotes-after-disconnect",
        "the engine believes that it quotes when it does not",
        "clear every quote when the connection ends",
    ),
)
