"""Why each case matters, and what a client that fails it should change."""

from bulkport.certify.boe.advice import BOE_ADVICE_ROWS

# Each row: space-separated case ids, the consequence of a failure, and the fix.
_ADVICE_ROWS = (
    (
        "logon",
        "nothing else can happen without a session",
        "check the CompIDs, the version, the clock and HeartBtInt(108)",
    ),
    (
        "slow-logon",
        "the venue may still refuse the Logon, and a request that was sent before its answer is then lost",
        "queue requests until the exchange's Logon has arrived",
    ),
    (
        "test-request",
        "a venue drops a client that does not answer",
        "answer at once with a Heartbeat that has the same TestReqID(112)",
    ),
    (
        "heartbeat idle-line",
        "a session that drops in a quiet market can lose its orders",
        "send a Heartbeat after each idle interval, and count any message as a sign of life",
    ),
    (
        "silent-exchange dead-link",
        "on a dead link orders go on trading, and their fills never arrive",
        "send a TestRequest after a silent interval, and close the connection if another passes in silence",
    ),
    (
        "exchange-logout client-logout slow-logout",
        "without both Logouts, neither side knows that the other has had everything",
        "send or answer a Logout, and close only when both have passed",
    ),
    (
        "reconnect missed-fill filled-while-away",
        "reports sent while the client was away are lost for good",
        "keep both sequence numbers and all orders over a lost connection, and ask for the gap",
    ),
    (
        "refused-logon refused-logons",
        "a venue refuses logons at times, and locks out a client that hammers it",
        "close the connection, wait, and log on again with the next number",
    ),
    (
        "sequence-too-low",
        "the two sides no longer agree on what has been sent",
        "send a Logout and close when a number is too low and PossDupFlag(43) is not Y",
    ),
    (
        "gap long-gap out-of-order lost-answers",
        "a missing report may be a fill",
        "ask once from the first missing number, and act on messages in order, each once",
    ),
    (
        "bad-checksum",
        "a garbled report may have the wrong size or price",
        "check CheckSum(10), and drop a bad message without counting it",
    ),
    (
        "duplicate-fill",
        "a fill that is booked twice makes the position wrong",
        "ignore a PossDup whose number has been seen",
    ),
    (
        "possible-resend",
        "a PossResend has a new number, and may or may not be a new fill",
        "book a fill if its ExecID(17) is new, whatever its flags",
    ),
    (
        "stale-report",
        "an old LeavesQty shows contracts as open that have traded",
        "ignore the entire PossResend whose ExecID(17) has been seen, not only its fill",
    ),
    (
        "exchange-gap-fill exchange-reset repeated-gap-fill",
        "the session stalls or ends just when the venue is recovering",
        "move up to NewSeqNo(36), never down; check a gap fill's own number as usual, and ignore a reset's",
    ),
    (
        "gap-fill resend resend-several",
        "the venue holds every later request until the gap is closed",
        "resend stored requests with PossDupFlag(43) and OrigSendingTime(122), and gap-fill the rest",
    ),
    (
        "two-way-gap",
        "if each side waits for the other's resend, the session hangs",
        "serve a ResendRequest at once even if its number is too high, and then ask for your own gap",
    ),
    (
        "sequence-reset",
        "it is the way back when the numbers are lost",
        "log on with ResetSeqNumFlag(141)=Y and MsgSeqNum 1, and expect 1",
    ),
    (
        "split-frames joined-frames",
        "TCP keeps no message boundaries, least of all under load",
        "add each read to a buffer, take out every whole message by BodyLength(9), and keep the rest",
    ),
    (
        "new-tag",
        "venues add tags in new releases, and a fill that is refused has still traded",
        "ignore tags that you do not know; in QuickFIX, set ValidateUserDefinedFields=N",
    ),
    (
        "field-order awkward-text",
        "a report that is misread leaves the books wrong",
        "split fields at SOH and at the first equals sign, and find them by tag",
    ),
    (
        "slow-answer",
        "a slow order is still live, and a second one would trade too",
        "keep a request pending until the exchange answers",
    ),
    (
        "limit-buy limit-sell good-till-cancel awkward-sizes",
        "the order would trade on terms that were not meant",
        "send Side(54), OrderQty(38), Price(44) and TimeInForce(59) as entered, and sizes as plain digits",
    ),
    (
        "market-order immediate-or-cancel routed-order immediate-sales",
        "such an order can trade and end at once",
        "send its type, time in force and routing as entered, book every fill, and take LeavesQty(151) as open",
    ),
    (
        "post-only book-only-quote",
        "without its instruction, an order or quote trades where it was not meant to",
        "send the routing instruction, and treat a rejection as final",
    ),
    (
        "awkward-prices awkward-quotes",
        "a price that is a cent out trades at a loss, or is refused",
        "keep prices as decimals or whole ticks, never truncate a float, and send each side with its own size",
    ),
    (
        "put-order odd-strike positions-by-series quotes-by-series",
        "the wrong option is traded or hedged",
        "name and book a series by root, expiry, put or call, and the strike to three decimals",
    ),
    (
        "capacity",
        "capacity decides priority and fees, and a wrong one is a reporting breach",
        "send each order's capacity in Capacity(47), or on a standard port in tag 204 or 528",
    ),
    (
        "open-close",
        "clearing keeps long and short positions by this mark",
        "send OpenClose(77) as entered, and do not derive it from the side",
    ),
    (
        "cancel replace replace-chain several-orders cancel-after-fill",
        "a request that misses its order leaves it working",
        "put that order's last accepted ClOrdID in OrigClOrdID(41), and change the order when its report comes",
    ),
    (
        "rejected-replace refused-cancel refused-replace-books",
        "the order is still live as it was, and can trade",
        "on an OrderCancelReject, go back to the last accepted ClOrdID, size and price, and allow a new request",
    ),
    (
        "replace-after-fill replace-sale",
        "the order ends up with the wrong size open",
        "send what has traded plus what should be open as OrderQty(38), and keep the other terms",
    ),
    (
        "unique-ids unique-quote-ids",
        "a repeated id is refused, or its reports go to the wrong request",
        "take ids from a counter that outlasts the connection",
    ),
    (
        "partial-fills sale quote-fills lifted-offer",
        "a wrong position is hedged wrongly",
        "book LastShares(32) with the sign of Side(54), and take LeavesQty(151) as open",
    ),
    (
        "rejected-order unsolicited-cancel expired-order cancelled-quote",
        "the trader relies on an order that is no longer there",
        "end an order or quote on any report with LeavesQty(151) 0, asked for or not",
    ),
    (
        "cancel-too-late fill-during-replace pending-cancel",
        "an order can trade until the exchange confirms the change",
        "keep it open while a request is pending, and book fills under either ClOrdID",
    ),
    (
        "repriced-order restated-order locking-quote",
        "the trader sees a price that the market does not",
        "take the state and the displayed price from the exchange's reports",
    ),
    (
        "bust correction busted-trades late-bust corrected-trades quote-bust amended-quote-fills",
        "the position no longer agrees with clearing",
        "find the trade by ExecRefID(19), even after a correction or the order's end, "
        "reverse or replace it on its own side, and take LeavesQty(151) as open",
    ),
    (
        "average-price amended-average",
        "profit, loss and the customer's confirmation are wrong",
        "weigh each standing fill's LastPx(31) by its size, and work it out again after a bust or a correction",
    ),
    (
        "two-sided-quote several-series update-quote pull-one-side pull-offer cancel-quotes",
        "the book holds quotes that the engine did not mean",
        "send each changed side with its price and size, size 0 to pull one, and a QuoteCancel to pull all",
    ),
    (
        "refresh-after-fill rejected-quote rejected-offer "
        "requote-after-reject requote-after-halt requote-after-disconnect",
        "the engine believes that it is quoting when it is not",
        "update each side from acknowledgements, reports and disconnects, and compare new quotes with that",
    ),
    (
        "risk-reset quote-risk-reset",
        "a limit protects the firm only if its system stops when it trips, and someone decides to go on",
        "take each cancel as final, hold new requests back, and put RiskReset(7692) on one request when told to",
    ),
    (
        "purge purged-quotes",
        "the system shows orders or quotes that the firm has pulled",
        "take a cancel as final, whichever port asked for it and whether or not it has OrigClOrdID(41)",
    ),
    (
        "drill-through",
        "the order goes on trading, at prices that the system does not expect",
        "on ExecType(150)=D book no trade, keep the order live, and take its new price and LeavesQty(151)",
    ),
    (
        "ucc-bust ucc-correction",
        "the position no longer agrees with clearing",
        "tell a bust from a correction by ExecTransType(20); LastShares(32) and LastPx(31) are the old trade's, "
        "and the new values are in CorrectedPrice(9620) and, if the size changes, CorrectedSize(6655)",
    ),
    (
        "debit-spread credit-spread",
        "with the wrong sign an order pays what it was meant to receive",
        "send the net price of the legs as given, below zero if their buyer is paid, and treat 0 as a price",
    ),
    (
        "package-and-legs ratio-spread",
        "the position, or what is left to trade, is out by a whole leg",
        "book LastShares(32) of each report with MultiLegReportingType(442)=2 as it is, in contracts, "
        "and take only the order's progress, in units, from those with 442=3",
    ),
    (
        "sold-spread",
        "each leg is booked the wrong way round, so a hedge doubles the risk",
        "take the side from the Side(54) of the leg's own report; an order that sells turns every LegSide(624) round",
    ),
    (
        "split-leg resent-leg",
        "a trade is missing from the position, or is in it twice",
        "know a leg's fill by its own ExecID(17); several may share a SecondaryExecID(527) and a LegRefID(654)",
    ),
    (
        "replace-spread-after-fill",
        "the order works for the wrong size or price",
        "give OrderQty(38) in units, with the package's CumQty(14) in it, and keep the order's side and sign",
    ),
    (
        "leg-bust",
        "the position no longer agrees with clearing",
        "take off only the leg's trade that ExecRefID(19) names, and leave the other legs and the package as they are",
    ),
    (
        "rejected-strategy halted-leg",
        "the system counts on an order that the exchange does not have, or forgets one that it has",
        "end a complex order on its own reject or cancel, which may have no legs, and on nothing else",
    ),
    (
        "revised-strategy",
        "an order by symbol trades every leg the wrong way",
        "read the legs of the SecurityDefinition; if they are mirrored, turn round the side and the price's sign",
    ),
    (
        "replace-after-bust",
        "the order works for more contracts than were meant",
        "reduce the order's CumQty(14) on a bust or a size correction, and compute OrderQty(38) from the result",
    ),
    (
        "stale-amendments",
        "an old report restores a busted trade, or a ClOrdID that the venue no longer accepts",
        "check the ExecID(17) of every type of report for a duplicate before changing any state",
    ),
    (
        "cancel-during-replace",
        "an order that the trader has cancelled goes on trading",
        "keep a queued cancel when a replace is rejected, set its OrigClOrdID(41) when it is sent, and change the "
        "order's ClOrdID only on ExecType(150)=5",
    ),
    (
        "lost-requests",
        "the venue rejects the altered request, so the order goes on working as it was",
        "resend the stored message, and do not rebuild it from the order's current state",
    ),
    (
        "interrupted-resend interrupted-quote-resend lost-leg",
        "a trade is missing from the position, or is in it twice",
        "after a reconnect, request the resend again from the first missing MsgSeqNum(34); keep closed orders, "
        "cancelled quotes and ExecIDs across connections, and identify a duplicate only by its own ExecID(17)",
    ),
    (
        "unacknowledged-order",
        "the venue has the first order, so a second one would trade too",
        "keep an unacknowledged order pending across a disconnect, and take its state from the resent reports",
    ),
    (
        "resend-after-reset quote-bust-after-reset",
        "an old request is sent in place of a new one, or the position no longer agrees with clearing",
        "on ResetSeqNumFlag(141)=Y clear the store of sent messages, and keep the day's trades and their ExecIDs",
    ),
    (
        "fills-across-requote",
        "the engine shows a smaller quote than the one that can trade",
        "find the quote by the QuoteEntryID in the report's ClOrdID(11), and take LeavesQty(151) as its open size",
    ),
    (
        "legs-during-replace",
        "the spread works for the wrong size, or a leg is missing from the position",
        "keep the package's CumQty(14) after a leg bust, and record leg fills under the old and the new ClOrdID(11)",
    ),
    (
        "fill-after-bust",
        "the position no longer agrees with clearing",
        "keep a busted fill's ExecID(17) for duplicate detection, and expect CumQty(14) to be lower after a bust",
    ),
    (
        "consecutive-gaps",
        "a fill is missing or is recorded twice, or an old LeavesQty(151) replaces a newer one",
        "after a gap fill, process the message at NewSeqNo(36) and end the ResendRequest; apply reports in "
        "MsgSeqNum(34) order, and store the ExecID(17) of a resent report too",
    ),
    (
        "queued-requests",
        "the order goes on trading after the trader has cancelled it",
        "keep a queued cancel apart from a queued replace, and never merge the two",
    ),
    (
        "cancelled-during-replace",
        "the system counts on an order that has ended, or sends no further order",
        "end an order on a Cancelled report whatever is pending, and discard its queued requests",
    ),
    (
        "bust-during-replace",
        "the position or the open size is wrong, or the venue rejects the next cancel",
        "apply a bust at once; on an OrderCancelReject keep the ClOrdID(11) and OrderQty(38) that were last accepted",
    ),
    (
        "lost-reject reordered-responses",
        "a request stays pending and blocks the order's next one, or an accepted replace is ignored",
        "match an OrderCancelReject to its request by ClOrdID(11), also with PossDupFlag(43), and ignore it only if "
        "that request has had its response",
    ),
    (
        "pending-at-disconnect",
        "the position or the open size no longer agrees with the venue",
        "keep corrections and pending requests across a disconnect, and take each result from the resent reports",
    ),
    (
        "repeated-resend",
        "the system counts on an order that the exchange does not have",
        "keep sent requests until a sequence reset, and serve every ResendRequest, even for a range that was resent",
    ),
    (
        "status-after-reset",
        "the position or the average price no longer agrees with clearing",
        "record only the difference between the recorded fills and a status report's CumQty(14) and AvgPx(6), and "
        "reconcile again on a bust whose ExecRefID(19) is unknown",
    ),
    (
        "amendments-across-requote",
        "the position, or the size of a quote that can trade, is wrong",
        "keep each fill's side and ExecID(17) across quote updates, and change only the side that a message names",
    ),
    (
        "remaining-quote-side",
        "a trade is missing from the position or is in it twice, or the quote's size is wrong",
        "track each side of a quote separately, apply LeavesQty(151) of a resent fill, and record each fill once",
    ),
    (
        "requote-during-cancel",
        "a quote can trade while the engine shows none",
        "on the response to a cancel, remove only the quotes that were sent before that cancel",
    ),
    (
        "leg-correction",
        "a leg's position is wrong, or the spread works for the wrong size",
        "read a leg's quantities as contracts, and take the spread's CumQty(14) from its package reports only",
    ),
    (
        "rejected-cancel",
        "the order goes on working, and can no longer be changed or cancelled",
        "on an OrderCancelReject, clear the pending cancel, keep the last accepted ClOrdID, and use a new one next",
    ),
    (
        "queued-replaces",
        "the order works at terms that the trader has since changed",
        "send queued replaces oldest first, or merge both the price and the size of the latest",
    ),
    (
        "duplicate-beyond-gap",
        "a fill is missing from the position, or an older report overwrites the open size",
        "queue every message beyond a gap, with PossDupFlag too, and identify a duplicate fill only by its ExecID",
    ),
    (
        "ended-orders",
        "the position is wrong after a reconnect",
        "keep the fills and ExecIDs of filled and cancelled orders for the whole day",
    ),
    (
        "same-price-requote",
        "the quote's size or the position is wrong",
        "take a quote's size from LeavesQty(151), and its id from its latest update even if that keeps priority",
    ),
    (
        "failover",
        "when a gateway fails, orders go on trading and their fills wait at the other address",
        "try the other address when one refuses the connection, keep both sequence numbers, and request the gap",
    ),
    (
        "corporate-action",
        "an adjusted series has another deliverable than the standard series with the same expiry and strike",
        "accept an unsolicited cancel of a GTC order, allow digits in a root, and key positions by the whole root",
    ),
    (
        "router-best-price",
        "the parent order pays more than the best displayed price",
        "rank the exchanges by price, best first on either side, and never by habit or size",
    ),
    (
        "router-trade-through",
        "an exchange does not protect the others' prices from an ISO, so the sender causes the trade-through",
        "with or before an order at a worse price, send orders for the whole displayed size at every better price",
    ),
    (
        "router-iso",
        "an unmarked order that arrives before the better prices have gone is cancelled, repriced or routed away",
        "send ExecInst(18)=f on the orders of a sweep, and size each to the whole displayed quote",
    ),
    (
        "router-limit",
        "the parent order trades beyond its limit, or a child order outlives it",
        "skip prices beyond the limit, stop when none is left, and cancel resting child orders with their parent",
    ),
    (
        "router-miss router-partial-fill router-halt",
        "the parent order is left unfilled although liquidity remains, or is overfilled",
        "when a child order is cancelled or rejected, route its unfilled size to the next best price",
    ),
)
ADVICE_BY_CASE_ID = {
    case: f"Why it matters: {matters}.\nWhat to change: {change}."
    for cases, matters, change in (*_ADVICE_ROWS, *BOE_ADVICE_ROWS)
    for case in cases.split()
}
