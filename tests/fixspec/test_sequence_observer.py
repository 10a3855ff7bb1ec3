"""SequenceObserver classifies the MsgSeqNums of an incomplete log."""

import pytest

from fixspec.session.observer import MAX_OPEN_GAPS, SeqNumStatus, SequenceGap, SequenceObserver


def observe_numbers(observer, text):
    """Return the status names for `text`, in which `3d` has PossDupFlag and `3-5d` is a gap fill."""
    statuses = []
    for token in text.split():
        first, _, last = token.removesuffix("d").partition("-")
        statuses.append(observer.observe_seq_num(int(first), token.endswith("d"), int(last or first))[0].name)
    return statuses


@pytest.mark.parametrize(
    ("numbers", "expected_statuses", "expected_gaps", "expected_next"),
    [
        ("7 8", "FIRST IN_SEQUENCE", [], 9),
        ("1 6 3d 3d", "FIRST AFTER_GAP FILLS_GAP DUPLICATE", [(2, 2), (4, 5)], 7),
        ("1 4 2-8d", "FIRST AFTER_GAP FILLS_GAP", [], 9),
        ("1 2 2", "FIRST IN_SEQUENCE TOO_LOW", [], 3),
        ("5 3d 3d 5d 4", "FIRST PRECEDES_LOG DUPLICATE DUPLICATE TOO_LOW", [], 6),
        ("3d 3d 9", "PRECEDES_LOG DUPLICATE FIRST", [], 10),
    ],
)
def test_seq_num_status_and_open_gaps(numbers, expected_statuses, expected_gaps, expected_next):
    observer = SequenceObserver(SequenceGap)
    assert observe_numbers(observer, numbers) == expected_statuses.split()
    assert [(gap.first, gap.last) for gap in observer.gaps] == expected_gaps
    assert observer.next_seq_num == expected_next


def test_low_seq_num_is_taken_as_an_unlogged_reset():
    observer = SequenceObserver(SequenceGap)
    statuses = [observer.observe_seq_num_or_reset(seq_num, False) for seq_num in (5, 8, 1, 2)]
    assert statuses == [SeqNumStatus.FIRST, SeqNumStatus.AFTER_GAP, SeqNumStatus.FIRST, SeqNumStatus.IN_SEQUENCE]
    assert (observer.reset_count, observer.gaps) == (1, [])


def test_open_gap_count_is_bounded():
    observer = SequenceObserver(SequenceGap)
    for seq_num in range(1, 6 * MAX_OPEN_GAPS, 2):
        observer.observe_seq_num_or_reset(seq_num, False)
    assert len(observer.gaps) <= MAX_OPEN_GAPS
    assert observer.gaps[-1].first == 6 * MAX_OPEN_GAPS - 2
