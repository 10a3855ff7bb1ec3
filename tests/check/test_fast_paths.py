"""Each fast path of the checker gives the same result as its general path."""

import pytest

from bulkport.check.tag_sequence_cache import TagSequenceCache
from bulkport.check.validation.caching_validator import CachingValidator
from bulkport.check.validation.tables import get_dialect_tables
from fixspec import codec
from fixspec.message import Message
from fixspec.validation.validator import TagSequenceValidator
from tests.check.logs import TIME, build_frames


@pytest.mark.parametrize(
    ("frequent_frame", "frame"),
    [
        ("35=D|11=A|58=x|", "35=D|11=|58=a=b|"),
        ("35=D|11=A|58=x|", "35=D|58=x|11=A|"),
        ("35=D|11=A|58=x|", "35=D|011=A|58=x|"),
        ("95=1|96=a|58=x|", "95=6|96=a|58=x|"),
    ],
)
def test_cached_pattern_matches_general_decoder(frequent_frame, frame):
    cache, frame = TagSequenceCache(), frame.replace("|", codec.SOH)
    for _ in range(300):
        cache.decode_columns(frequent_frame.replace("|", codec.SOH))
    assert cache.decode_columns(frame) == codec.decode_columns(frame)


def test_caching_validator_matches_general_validator():
    tables = get_dialect_tables("standard", "FIX.4.4", "4.4")
    order = f"> D 11=A 60={TIME} 453=1 448=FIRM"
    changes = ("", "", "38=-1", "38=1.00", "54=1.00", "44=x", "453=2", "453=01", "11=", "60=1", "")
    messages = [Message(build_frames(f"{order} {change}", version="4.4")[0]) for change in changes]
    arguments = tables.dictionary, tables.policy, "D", messages[0].tags
    caching, general = CachingValidator(*arguments), TagSequenceValidator(*arguments)
    violations = [caching.list_violations(message.values) for message in messages]
    assert violations == [general.list_violations(message.values) for message in messages]
    assert list(map(len, violations)) == [0, 0, 1, 0, 1, 1, 1, 0, 1, 1, 0]
