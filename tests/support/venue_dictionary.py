"""A venue's dictionary that differs from the standard in the ways that real ones do, and a check of what it accepts."""

import quickfix

from fixspec import standard
from fixspec.dialect import Dialect
from fixspec.dictionary import write_xml
from fixspec.layout import Layouts, parse_fields
from fixspec.versions import VERSIONS

CUSTOM_FIELDS = """
7001 PodID STRING
7002 VenueCode STRING
7003 Tier INT 4:Gold 5:Silver
7004 Desk STRING
9303 Colour STRING
"""
# An ExecID is a number, a fill has the ExecType of FIX 4.2, and there is no code for a bust or a pending cancel.
CHANGED_FIELDS = """
17 ExecID INT
20 ExecTransType CHAR 0:New 3:Status
39 OrdStatus CHAR 0:New 1:PartiallyFilled 2:Filled 4:Canceled 8:Rejected
47 Rule80A CHAR O:Other
54 Side CHAR 1:Buy 2:Sell
59 TimeInForce CHAR 0:Day 3:IOC
103 OrdRejReason INT 0:Other
150 ExecType CHAR 0:New 1:PartialFill 2:Fill 4:Canceled 5:Replaced 8:Rejected
373 SessionRejectReason INT 1:RequiredTagMissing 5:ValueIsIncorrect 11:InvalidMsgType
"""
LAYOUTS = """
<Header>: BeginString! BodyLength! MsgType! SenderCompID! TargetCompID! MsgSeqNum! SendingTime! PossDupFlag
    OrigSendingTime Desk!
<Trailer>: CheckSum!
<Parties>: NoPartyIDs( PartyID PartyIDSource PartyRole )
Heartbeat 0: TestReqID Tier!
TestRequest 1: TestReqID!
ResendRequest 2: BeginSeqNo! EndSeqNo!
Reject 3: RefSeqNum! RefTagID SessionRejectReason! Text
SequenceReset 4: GapFillFlag NewSeqNo! VenueCode!
Logout 5:
Logon A: EncryptMethod! HeartBtInt! ResetSeqNumFlag MaxMessageSize PodID!
NewOrderSingle D: ClOrdID! PodID! Colour Rule80A <Parties> Symbol! Side! OrderQty! OrdType! Price TimeInForce!
OrderCancelRequest F: OrigClOrdID! PodID! Symbol! ClOrdID!
OrderCancelReplaceRequest G: ClOrdID! OrigClOrdID! PodID! Symbol! Side! OrderQty! OrdType! Price
ListCancelRequest K: ListID!
ExecutionReport 8: OrderID! ClOrdID! OrigClOrdID ExecID! ExecTransType! ExecType! OrdStatus! OrdRejReason <Parties>
    PodID Colour Rule80A VenueCode! Symbol! Side! OrderQty LastQty! LastPx! LeavesQty! CumQty! Text
OrderCancelReject 9: OrderID! ClOrdID! OrigClOrdID! OrdStatus! PodID Tier!
"""


def write_venue_dictionary(directory, layouts=LAYOUTS, changed_fields=CHANGED_FIELDS, name="venue.xml"):
    """Write a FIX 4.4 dictionary with `layouts` and `changed_fields` to `name` in `directory`, and return its path."""
    fields = standard.load_fields("4.4") | parse_fields(CUSTOM_FIELDS + changed_fields)
    table = Layouts(layouts, {field.name: tag for tag, field in fields.items()})
    header, trailer = table.get_members("<Header>"), table.get_members("<Trailer>")
    unused = {"inbound_types": (), "outbound_types": (), "reply_header_tags": {}, "echoed_tags": (), "purge_layout": ""}
    dialect = Dialect(
        name=name,
        version=VERSIONS["4.4"],
        fields=fields,
        header=header,
        trailer=trailer,
        messages=table,
        used_messages=table,
        **unused,
    )
    (directory / name).write_text(write_xml(dialect, header, table.values(), fields))
    return directory / name


def list_violations(path, frames):
    """Return QuickFIX's error for each of `frames` that the dictionary at `path` does not accept."""
    dictionary, errors = quickfix.DataDictionary(str(path)), []
    assert frames
    for frame in frames:
        try:
            quickfix.DataDictionary.validate(quickfix.Message(frame, dictionary, True), dictionary, dictionary)
        except Exception as error:
            errors.append(f"{error}: {frame}")
    return errors


def list_frames(exchange, *directions):
    return [item["raw"] for item in exchange.messages() if item["direction"] in directions]
