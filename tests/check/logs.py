"""Helpers that build FIX logs and run the checker on them."""

import io

from bulkport.check.checker import LogChecker
from bulkport.check.validation.validator import TableSelector
from bulkport.fixlog.source import LogSource
from fixspec import codec

SERIES = "XYZ351221C00050000"
TIME = "20351220-15:00:00.000"


def encode_log(frames, delimiter="\x01", prefix=f"{TIME} : "):
    return "".join(f"{prefix}{frame.replace(codec.SOH, delimiter)}\n" for frame in frames).encode("latin-1")


def run_checker(log, max_findings=1000, **options):
    data = log if isinstance(log, bytes) else encode_log(log)
    return LogChecker("log", max_findings, **options).check_source(LogSource("log", io.BytesIO(data)))


def list_findings(log, **options):
    """Return the sorted (line, kind) of each finding in `log`."""
    failed = (result for result in run_checker(log, **options).results if result.verdict == "failed")
    return sorted((int(result.location.removeprefix("log:")), result.id) for result in failed)


def list_finding_kinds(log, *selector_arguments):
    return [kind for _, kind in list_findings(log, selector=TableSelector(*selector_arguments))]


def modify_frame(frame, changes):
    """Apply `changes`, and recompute BodyLength and CheckSum. None removes a field, and a new tag is appended."""
    (_, begin_string), _, *pairs, _ = codec.decode(frame)
    pairs = [(tag, changes.get(tag, value)) for tag, value in pairs]
    pairs += [(tag, value) for tag, value in changes.items() if tag not in dict(pairs)]
    return codec.encode(begin_string, [pair for pair in pairs if pair[1] is not None])


def build_frames(*lines, version="4.2"):
    """Build a frame per line: `> D 11=A` is from the client, and `<` from the exchange.

    `#5` sets MsgSeqNum, `dup` adds PossDupFlag, `+40` advances the time by 40 seconds, `_` in a value is a space, and
    `6=-` omits a field."""
    seq_nums, frames, now = {">": 0, "<": 0}, [], codec.parse_timestamp(TIME)
    begin_string = "FIXT.1.1" if version == "T" else f"FIX.{version}"
    default_fields = {
        "A": {98: 0, 108: 30},
        "D": {55: SERIES, 54: 1, 38: 10, 40: 2, 44: "1.00"},
        "8": {37: 1, 11: "A", 150: 0, 39: 0, 38: 10, 151: 10, 14: 0, 6: 0},
        "9": {37: "NONE", 39: 8, 434: 1},
    }
    for line in lines:
        direction, msg_type, *tokens = line.split()
        seq_num = next((int(token[1:]) for token in tokens if token[0] == "#"), seq_nums[direction] + 1)
        now += sum(round(float(token[1:]) * 1000) * 10**6 for token in tokens if token[0] == "+")
        time = codec.format_timestamp(now)
        explicit_fields = {
            int(tag): value.replace("_", " ")
            for tag, _, value in (token.partition("=") for token in tokens if "=" in token)
        }
        seq_nums[direction] = seq_nums[direction] if "dup" in tokens else seq_num
        sender, target = ("CUST", "EXCH") if direction == ">" else ("EXCH", "CUST")
        header = {35: msg_type, 34: seq_num, 49: sender, 56: target, 52: time} | (
            {43: "Y", 122: TIME} if "dup" in tokens else {}
        )
        header |= {tag: explicit_fields.pop(tag) for tag in (49, 56, 50, 57, 52, 97, 115) if tag in explicit_fields}
        body = default_fields.get(msg_type, {}) | ({17: f"E{len(frames)}"} if msg_type == "8" else {}) | explicit_fields
        frames.append(codec.encode(begin_string, [pair for pair in (header | body).items() if pair[1] != "-"]))
    return frames
