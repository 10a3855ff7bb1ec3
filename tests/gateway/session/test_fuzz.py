"""No malformed message stops the exchange or affects another client. BULKPORT_FUZZ sets the iteration count."""

import os
import random

from fixspec.message_types import MsgType
from fixspec.names import DEFAULT_FIELDS
from tests.support.raw_client import SERIES, build_frame, build_order_body, make_timestamp

ITERATION_COUNT = int(os.environ.get("BULKPORT_FUZZ", "3000"))
SEED_MESSAGES = [
    ("D", build_order_body("A", extra_fields="59=6|126=20351221-10:00:00|9303=B|7928=NF|111=1|")),
    ("D", "11=B|55=XYZ|200=203512|205=21|201=1|202=50|54=2|38=5|40=4|44=1.00|99=1.00|110=1|18=G|"),
    ("G", "11=C|41=A|38=3|44=1.01|9619=Y|"),
    ("F", "11=D|41=A|37=1|"),
    ("F", "11=D|7700=FBN|7695=M|55=XYZ|"),
    ("H", f"11=A|55={SERIES}|54=1|"),
    ("i", f"117=Q|301=1|296=1|302=1|311=XYZ|304=2|295=2|299=E|55={SERIES}|132=1|133=2|134=1|135=1|299=F|55=XYZ|202=5|"),
    ("Z", f"117=Z|298=1|295=1|55={SERIES}|311=XYZ|"),
    ("V", f"262=M|263=0|264=0|265=1|267=2|269=0|269=2|146=1|55={SERIES}|"),
    ("c", f"320=S|321=0|55={SERIES}|"),
    ("x", "320=S|559=0|55=NKL|"),
    ("e", f"324=S|55={SERIES}|263=0|"),
    ("2", "7=1|16=2|"),
    ("4", "123=Y|36=2|"),
    ("1", "112=T|"),
    ("A", "98=0|108=0|95=1|96=x|"),
    ("3", "45=1|354=1|355=x|"),
]
MUTATION_VALUES = [
    "",
    "0",
    "1",
    "2",
    "3",
    "-1",
    "Y",
    ".",
    "-",
    "1e9",
    "9" * 30,
    "9" * 5000,
    "\xff\xb2",
    "\x00",
    "=",
    " ",
    "XYZ",
]
MUTATION_VALUES += ["99991231-23:59:60", "00000101-00:00:00", "20350231", "2147483648", "[FIX-1]", SERIES]


def mutate_fields(fields, rng):
    for _ in range(rng.randint(1, 3)):
        index, roll = rng.randrange(len(fields)), rng.random()
        if roll < 0.5:
            fields[index] = f"{fields[index].partition('=')[0]}={rng.choice(MUTATION_VALUES)}"
        elif roll < 0.65 and len(fields) > 1:
            del fields[index]
        elif roll < 0.75:
            fields.insert(rng.randrange(len(fields) + 1), fields[index])
        else:
            tag = rng.choice([*DEFAULT_FIELDS, 0, -5, "", "x", 10**12, "011"])
            fields.insert(index + 1, f"{tag}={rng.choice(MUTATION_VALUES)}")
    return fields


def is_session_responsive(raw_client, marker):
    """Resynchronize the sequence number, and return True if the session responds to a TestRequest."""
    raw_client.seq += 10
    raw_client.send(MsgType.SEQUENCE_RESET, f"36={raw_client.seq}|", seq=1)
    raw_client.send(MsgType.TEST_REQUEST, f"112={marker}|")
    while message := raw_client.read():
        assert "internal error" not in (message.get(58) or "")
        if message.get(112) == marker:
            return True
        if message.type in "5A" or message.get(372) == MsgType.SEQUENCE_RESET:
            break
    return False


def test_mutated_messages_cause_no_crash_or_internal_error(start, connect):
    exchange, rng = start(), random.Random(int(os.environ.get("BULKPORT_SEED", "84929")))
    other_client, raw_client = connect(exchange, "CUST"), connect(exchange, "ALPHBULK")
    for number in range(ITERATION_COUNT):
        msg_type, body = rng.choice(SEED_MESSAGES)
        header = [f"35={msg_type}", "49=ALPHBULK", "56=EXCH", f"34={raw_client.seq}", f"52={make_timestamp()}"]
        fields = body.split("|")[:-1]
        fields = mutate_fields(header + fields, rng) if rng.random() < 0.2 else header + mutate_fields(fields, rng)
        raw_client.write(build_frame("|".join(fields) + "|"))
        if not is_session_responsive(raw_client, f"after{number}"):
            assert exchange._server.process.poll() is None, fields
            raw_client.close()
            exchange.wait_until(lambda: not exchange.port("ALPHBULK")["peer"])
            raw_client = connect(exchange, "ALPHBULK")
    assert other_client.drain_messages() == []
    assert "Traceback" not in exchange._server.read_log()
