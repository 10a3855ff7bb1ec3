"""Each planted bug of tests/chaos/bugs that only an overlap, pending request or reconnect case detects fails it."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.certify.client_variants import build_python_command

BUGGY_CLIENT_PATH = Path(__file__).parents[1] / "chaos" / "bugs" / "main.py"
# By bug name: the case id, and a substring of the failure's detail.
EXPECTED_FAILURES = {
    "replace_counts_busted_fills": ("replace-after-bust", "OrderQty(38) is 17 and should be 14"),
    "path_reject_restores_first_client_id": ("rejected-cancel", "OrderCancelReplaceRequest, OrigClOrdID(41)"),
    "queued_replaces_are_reversed": ("queued-replaces", "leaves 12 contracts open at 1.80"),
    "seq_duplicate_bypasses_gap_queue": ("duplicate-beyond-gap", "was 6, and should be 3"),
    "exec_ended_order_ids_evicted": ("ended-orders", "was 23, and should be 13"),
    "exec_quote_cum_qty_carried_over": ("same-price-requote", "was 1, and should be 4"),
    "repeated_correction_restores_busted_fill": ("stale-amendments", "was -3, and should be 0"),
    "repeated_replace_reverts_client_id": ("stale-amendments", "OrderCancelRequest, OrigClOrdID(41)"),
    "fill_commits_pending_client_id": ("cancel-during-replace", "OrderCancelRequest, OrigClOrdID(41)"),
    "reject_discards_queued_cancel": ("cancel-during-replace", "for the client's OrderCancelRequest"),
    "resent_request_refers_to_itself": ("lost-requests", "differs from the original in OrigClOrdID(41)"),
    "resend_flag_survives_reconnect": ("interrupted-resend", "for a Heartbeat"),
    "reconnect_resumes_from_highest_number": ("interrupted-resend", "was 2, and should be 9"),
    "exec_ids_are_cleared_on_disconnect": ("interrupted-resend", "was 11, and should be 9"),
    "unacknowledged_order_is_resubmitted": ("unacknowledged-order", "sent one NewOrderSingle twice"),
    "message_store_survives_reset": ("resend-after-reset", "differs from the original in ClOrdID(11)"),
    "old_quote_fill_reduces_new_quote": ("fills-across-requote", "was 8, and should be 10"),
    "filled_size_survives_requote": ("fills-across-requote", "was 3, and should be 6"),
    "disconnect_forgets_quote_entries": ("interrupted-quote-resend", "was 2, and should be 9"),
    "reset_clears_quote_fill_index": ("quote-bust-after-reset", "was 7, and should be 4"),
    "resent_leg_is_discarded": ("lost-leg", "was 0, and should be 10"),
    "disconnect_evicts_filled_spread": ("lost-leg", "was 0, and should be 10"),
    "leg_bust_reduces_replace_size": ("legs-during-replace", "units in all: 8, and should be 12"),
    "leg_fill_during_replace_is_discarded": ("legs-during-replace", "was 4, and should be 7"),
    "repeated_fill_survives_bust": ("fill-after-bust", "was 5, and should be 0"),
    "fill_after_bust_is_stale": ("fill-after-bust", "was 0, and should be 2"),
    "cancel_reconciles_against_gross_fills": ("fill-after-bust", "was -3, and should be 2"),
    "gap_fill_skips_next_message": ("consecutive-gaps", "was 0, and should be 1"),
    "gap_fill_leaves_resend_pending": ("consecutive-gaps", "to send a ResendRequest"),
    "report_beyond_gap_is_applied_early": ("consecutive-gaps", "was 7, and should be 3"),
    "recovered_exec_id_is_not_stored": ("consecutive-gaps", "was 9, and should be 7"),
    "fill_confirms_lost_request": ("lost-requests", "for the client's OrderCancelRequest"),
    "queued_request_names_rejected_replace": ("cancel-during-replace", "OrderCancelRequest, OrigClOrdID(41)"),
    "disconnect_rolls_back_received_legs": ("lost-leg", "was 10, and should be 20"),
    "cancel_merges_into_queued_replace": ("queued-requests", "for the client's OrderCancelRequest"),
    "unsolicited_cancel_is_part_of_replace": ("cancelled-during-replace", "was 10, and should be 0"),
    "obsolete_request_blocks_queue": ("cancelled-during-replace", "for the client's NewOrderSingle"),
    "reject_discards_deferred_amendment": ("bust-during-replace", "was 5, and should be 2"),
    "rejected_replace_size_is_kept": ("bust-during-replace", "was 13, and should be 5"),
    "reject_reverts_accepted_replace": ("bust-during-replace", "OrderCancelRequest, OrigClOrdID(41)"),
    "recovered_cancel_reject_is_discarded": ("lost-reject", "for the client's OrderCancelReplaceRequest"),
    "repeated_reject_rolls_back_next_replace": ("lost-reject", "was 10, and should be 12"),
    "reject_completes_oldest_request": ("reordered-responses", "for the client's OrderCancelRequest"),
    "reconnect_reloads_uncorrected_fills": ("pending-at-disconnect", "was 5, and should be 3"),
    "disconnect_rolls_back_pending_replace": ("pending-at-disconnect", "was 5, and should be 15"),
    "disconnect_completes_pending_cancel": ("pending-at-disconnect", "was 3, and should be -1"),
    "resend_evicts_stored_request": ("repeated-resend", "was 10, and should be 0"),
    "repeated_resend_range_is_ignored": ("repeated-resend", "for the client to fill the gap"),
    "logout_purges_message_store": ("repeated-resend", "was 10, and should be 0"),
    "status_report_repeats_known_fills": ("status-after-reset", "was 7, and should be 5"),
    "status_prices_missed_fill_at_average": ("status-after-reset", "was 1.244000, and should be 1.34"),
    "amendment_of_reconciled_fill_is_discarded": ("status-after-reset", "was 5, and should be 2"),
    "quote_amendment_uses_last_side": ("amendments-across-requote", "was 8, and should be 2"),
    "one_sided_update_restores_other_side": ("amendments-across-requote", "was 10, and should be 8"),
    "requote_clears_exec_ids": ("amendments-across-requote", "was 6, and should be 2"),
    "old_quote_amendment_overwrites_quote_size": ("amendments-across-requote", "was 0, and should be 10"),
    "filled_side_deletes_quote_entry": ("remaining-quote-side", "was -10, and should be -7"),
    "recovered_quote_fill_keeps_quote_size": ("remaining-quote-side", "was 10, and should be 7"),
    "cancelled_quote_fills_are_archived_twice": ("remaining-quote-side", "was -4, and should be -7"),
    "quote_cancel_clears_later_quote": ("requote-during-cancel", "was 0, and should be 10"),
    "leg_correction_is_scaled_by_ratio": ("leg-correction", "was -12, and should be -6"),
    "corrected_leg_counts_as_package": ("leg-correction", "units in all: 18, and should be 12"),
    "recovered_leg_inflates_replace_size": ("leg-correction", "units in all: 16, and should be 12"),
}


@pytest.fixture(scope="module")
def runs(shared_server):
    with ThreadPoolExecutor(6) as pool:
        yield {
            bug_name: pool.submit(
                shared_server.certify_driver, build_python_command(BUGGY_CLIENT_PATH, bug_name), [case_id], 6, full=True
            )
            for bug_name, (case_id, _) in EXPECTED_FAILURES.items()
        }


@pytest.mark.parametrize("bug_name", EXPECTED_FAILURES)
def test_planted_bug_fails_its_case(runs, bug_name):
    (result,) = runs[bug_name].result()
    assert result.verdict == "failed", result.detail
    assert EXPECTED_FAILURES[bug_name][1] in result.detail
