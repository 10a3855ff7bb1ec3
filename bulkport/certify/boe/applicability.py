"""Which cases apply to a BOE port. A case applies only if it is listed here, so that none passes without a test."""

from typing import Final

BOE_CASE_PREFIX: Final = "boe-"
_SHARED_CASE_TEXT = """
client-logout refused-logon refused-logons slow-answer split-frames joined-frames

limit-buy limit-sell good-till-cancel market-order immediate-or-cancel routed-order post-only cancel replace
replace-chain rejected-replace replace-after-fill unique-ids partial-fills sale rejected-order unsolicited-cancel
cancel-too-late fill-during-replace repriced-order bust correction awkward-prices awkward-sizes put-order odd-strike
positions-by-series immediate-sales capacity open-close cancel-after-fill replace-sale several-orders
refused-replace-books busted-trades corrected-trades average-price amended-average restated-order late-bust
filled-while-away ucc-correction replace-after-bust cancel-during-replace queued-requests cancelled-during-replace
bust-during-replace reordered-responses unacknowledged-order pending-at-disconnect risk-reset purge drill-through

two-sided-quote several-series update-quote pull-one-side cancel-quotes book-only-quote unique-quote-ids quote-fills
refresh-after-fill quote-bust rejected-quote requote-after-reject requote-after-halt cancelled-quote
requote-after-disconnect awkward-quotes quotes-by-series pull-offer lifted-offer rejected-offer amended-quote-fills
quote-risk-reset purged-quotes rejected-cancel queued-replaces same-price-requote

failover corporate-action router-best-price router-trade-through router-iso router-limit router-miss router-partial-fill
router-halt
"""
SHARED_CASE_IDS: Final = frozenset(_SHARED_CASE_TEXT.split())
_CASE_IDS_BY_REASON: Final = {
    "a `boe-` case replaces it": "logon heartbeat idle-line exchange-logout reconnect slow-logon pending-cancel",
    "BOE only recommends that a client times out a silent exchange": "silent-exchange dead-link",
    "BOE reports no expiry of its own": "expired-order",
    "a BOE cancel has no text": "awkward-text",
    "BOE gives no displayed price of a quote": "locking-quote",
    "it rewrites FIX messages": "new-tag field-order refused-cancel ucc-bust",
}
_REASON_BY_CASE_ID: Final = {
    case_id: reason for reason, text in _CASE_IDS_BY_REASON.items() for case_id in text.split()
}


def find_protocol_skip_reason(suite: str, case_id: str, is_boe: bool) -> str | None:
    """Return why the case `case_id` of `suite` does not apply to a port that speaks BOE if `is_boe` and otherwise FIX.
    Return None if it does."""
    if case_id.startswith(BOE_CASE_PREFIX):
        return None if is_boe else "it is for BOE"
    if not is_boe or case_id in SHARED_CASE_IDS:
        return None
    if suite == "spreads":
        return "a BOE port takes no complex orders"
    return _REASON_BY_CASE_ID.get(case_id, "it needs FIX's session layer")
