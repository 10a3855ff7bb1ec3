"""A raw client in Cboe's dialect."""

from fixspec.message_types import MsgType
from tests.support.raw_client import make_timestamp

SUB_IDS = "50=0001|57=TEST|"
SERIES_COMPONENTS = "55=XYZ|200=203512|205=21|201=1|202=50|"
_ORDER = {11: "A1", 167: "OPT", 55: "XYZ", 200: 203512, 205: 21, 201: 1, 202: 50, 54: 1, 38: 10, 40: 2, 44: "1.10"}


def log_on(connect, exchange, name="OMS", heartbeat=300):
    raw_client = connect(exchange, name, logon=False)
    raw_client.send(MsgType.LOGON, f"108={heartbeat}|141=Y|", header=SUB_IDS)
    raw_client.logon_response = raw_client.read()
    return raw_client


def build_cboe_order(changes=()):
    fields = _ORDER | {47: "F", 77: "O"} | dict(changes)
    return "".join(f"{tag}={value}|" for tag, value in fields.items() if value is not None)


def build_cboe_replace(cl_ord_id, orig_cl_ord_id, size, price="1.10"):
    return f"11={cl_ord_id}|41={orig_cl_ord_id}|38={size}|44={price}|60={make_timestamp()}|"


def get_code_and_rule(message):
    return message[58][0] + message[58][message[58].rindex(" [") :]
