"""Names for the values of the most common coded fields, from FIX 4.2 and 4.4. They are plain strings."""

from typing import Final


class Side:
    BUY: Final = "1"
    SELL: Final = "2"
    AS_DEFINED: Final = "B"
    OPPOSITE: Final = "C"


class OrdType:
    MARKET: Final = "1"
    LIMIT: Final = "2"
    STOP: Final = "3"
    STOP_LIMIT: Final = "4"
    MARKET_ON_CLOSE: Final = "5"  # FIX 4.2 has no TimeInForce for the close
    LIMIT_ON_CLOSE: Final = "B"


class TimeInForce:
    DAY: Final = "0"
    GOOD_TILL_CANCEL: Final = "1"
    AT_THE_OPENING: Final = "2"
    IMMEDIATE_OR_CANCEL: Final = "3"
    FILL_OR_KILL: Final = "4"
    GOOD_TILL_DATE: Final = "6"
    AT_THE_CLOSE: Final = "7"


class OrdStatus:
    NEW: Final = "0"
    PARTIALLY_FILLED: Final = "1"
    FILLED: Final = "2"
    DONE_FOR_DAY: Final = "3"
    CANCELED: Final = "4"
    REPLACED: Final = "5"
    PENDING_CANCEL: Final = "6"
    STOPPED: Final = "7"
    REJECTED: Final = "8"
    SUSPENDED: Final = "9"
    PENDING_NEW: Final = "A"
    CALCULATED: Final = "B"
    EXPIRED: Final = "C"
    ACCEPTED_FOR_BIDDING: Final = "D"
    PENDING_REPLACE: Final = "E"


class ExecType:
    NEW: Final = "0"
    PARTIAL_FILL: Final = "1"
    FILL: Final = "2"
    DONE_FOR_DAY: Final = "3"
    CANCELED: Final = "4"
    REPLACED: Final = "5"
    PENDING_CANCEL: Final = "6"
    STOPPED: Final = "7"
    REJECTED: Final = "8"
    SUSPENDED: Final = "9"
    PENDING_NEW: Final = "A"
    CALCULATED: Final = "B"
    EXPIRED: Final = "C"
    RESTATED: Final = "D"
    PENDING_REPLACE: Final = "E"
    TRADE: Final = "F"
    TRADE_CORRECT: Final = "G"
    TRADE_CANCEL: Final = "H"
    ORDER_STATUS: Final = "I"


class ExecTransType:
    NEW: Final = "0"
    CANCEL: Final = "1"
    CORRECT: Final = "2"
    STATUS: Final = "3"


class MultiLegReportingType:
    SINGLE_SECURITY: Final = "1"
    INDIVIDUAL_LEG: Final = "2"
    MULTI_LEG_SECURITY: Final = "3"
    LAST_LEG: Final = "4"  # not in the standard: some venues mark the last leg with it


LEG_REPORTING_TYPES: Final = (MultiLegReportingType.INDIVIDUAL_LEG, MultiLegReportingType.LAST_LEG)
