"""FIX 4.4 logs of incidents, in the notation of `build_frames`, each with the queries that a correct client passes."""

from fixspec import codec
from tests.check.logs import SERIES, build_frames

PUT = "XYZ351221P00050000"
LOGON = ("> A", "< A")
TERMS = f"55={SERIES} 54=1"
ACCEPTED = (*LOGON, "> D 11=A", f"< 8 {TERMS}")
FILL = "< 8 54=1 17=F1 150=F 39=1 32=4 31=1.00 14=4 151=6"
FIRST_FILL = f"{FILL} {TERMS}"
LAST_FILL = f"< 8 {TERMS} 17=F2 150=F 39=2 32=6 31=1.00 14=10 151=0"
CANCEL, TOO_LATE = "> F 11=C 41=A", "< 9 37=1 11=C 41=A 39=2 102=0"
PARTLY_FILLED, FILLED = ["position 4", "6 open for order1"], ["position 10", "0 open for order1"]
UNFILLED = ["position 0", "0 open for order1"]

INCIDENTS = {
    "pending-new": ((*LOGON, "> D 11=A", f"< 8 {TERMS} 150=A 39=A", f"< 8 {TERMS}", FIRST_FILL), PARTLY_FILLED),
    "order-reject": ((*LOGON, "> D 11=A", f"< 8 {TERMS} 37=NONE 150=8 39=8 151=0 58=no"), UNFILLED),
    "business-reject": ((*LOGON, "> D 11=A", "< j 45=2 372=D 379=A 380=4"), UNFILLED),
    "session-reject": ((*LOGON, "> D 11=A", "< 3 45=2 371=44 373=5"), UNFILLED),
    "unsolicited-cancel": ((*ACCEPTED, f"< 8 {TERMS} 150=4 39=4 151=0"), UNFILLED),
    "restatement": ((*ACCEPTED, f"< 8 {TERMS} 150=D 378=5 38=7 151=7"), ["position 0", "7 open for order1"]),
    "poss-resend": ((*ACCEPTED, FIRST_FILL, LAST_FILL, f"{FIRST_FILL} 97=Y"), FILLED),
    "poss-dup": ((*ACCEPTED, FIRST_FILL, LAST_FILL, f"{FIRST_FILL} #3 dup"), FILLED),
    "client-restart": ((*ACCEPTED, FIRST_FILL, *LOGON, "> 2 7=3 16=0", f"{FIRST_FILL} #3 dup"), PARTLY_FILLED),
    "gap": ((*ACCEPTED, f"{LAST_FILL} #4", "> 2 7=3 16=0", f"{FIRST_FILL} #3 dup", f"{LAST_FILL} #4 dup"), FILLED),
    "gap-before-heartbeat": (
        (*ACCEPTED, "< 0 #5", "> 2 7=3 16=4", f"{FIRST_FILL} #3 dup", f"{LAST_FILL} #4 dup"),
        FILLED,
    ),
    "gap-fill": ((*ACCEPTED, f"{FIRST_FILL} #5", "> 2 7=3 16=4", "< 4 #3 dup 123=Y 36=5"), PARTLY_FILLED),
    "fill-while-disconnected": ((*ACCEPTED, "> A", "< A #4", "> 2 7=3 16=0", f"{FIRST_FILL} #3 dup"), PARTLY_FILLED),
    "fill-while-logged-out": (
        (*ACCEPTED, "> 5", "< 5", "> A", "< A #5", "> 2 7=4 16=0", f"{FIRST_FILL} #4 dup"),
        PARTLY_FILLED,
    ),
    "venue-logout": ((*ACCEPTED, "< 5 58=failover", "> 5", *LOGON, FIRST_FILL), PARTLY_FILLED),
    "refused-logon": ((*ACCEPTED, "> A", "< 5 58=too_early", *LOGON, FIRST_FILL), PARTLY_FILLED),
    "venue-resend-request": (
        (*LOGON, "> D 11=A", "< 2 7=2 16=0", "> D #2 dup 11=A", f"< 8 {TERMS}", FIRST_FILL),
        PARTLY_FILLED,
    ),
    "fill-before-cancel-reject": (
        (*ACCEPTED, FIRST_FILL, CANCEL, f"< 8 {TERMS} 11=C 41=A 150=6 39=6 14=4 151=6", LAST_FILL, TOO_LATE),
        FILLED,
    ),
    "cancel-crosses-fill": ((*ACCEPTED, FIRST_FILL, LAST_FILL, f"{CANCEL} +0.002", TOO_LATE), FILLED),
    "fill-during-replace": (
        (
            *ACCEPTED,
            "> G 11=B 41=A 38=12 40=2 44=1.05",
            f"< 8 {TERMS} 11=B 41=A 150=E 39=E",
            f"{FIRST_FILL} 39=E",
            f"< 8 {TERMS} 11=B 41=A 150=5 39=1 38=12 44=1.05 14=4 151=8",
            "> F 11=C 41=B",
            "< 9 37=1 11=C 41=B 39=1 102=2",
        ),
        ["position 4", "8 open for order1"],
    ),
    "bust-then-resent-fill": (
        (*ACCEPTED, FIRST_FILL, f"< 8 {TERMS} 19=F1 150=H 32=4 31=1.00", f"{FIRST_FILL} 97=Y"),
        ["position 0", "10 open for order1"],
    ),
    "quote-fill": (
        (
            *LOGON,
            f"> i 117=Q 296=1 302=1 311=XYZ 304=1 295=1 299=E 55={SERIES} 132=1.00 134=10",
            "< b 117=Q 297=0",
            f"{FIRST_FILL} 11=E",
            f"{FIRST_FILL} 11=E 97=Y",
        ),
        ["position 4"],
    ),
    "correction": (
        (*ACCEPTED, FIRST_FILL, f"< 8 {TERMS} 19=F1 150=G 39=1 32=3 31=0.98 14=3 151=7"),
        ["position 3", "7 open for order1", "average price 0.98 for order1"],
    ),
}


def build_spread_frames():
    """Return a log in which one unit of a 1:2 spread is filled, and a leg's report is sent twice."""
    leg_fill = "< 8 442=2 150=F 39=1 31=1.00 151=0"
    frames = build_frames(
        *LOGON,
        "> AB 11=A 55=XYZ 54=1 38=10 40=2 44=-1.00",
        "< 8 55=XYZ 54=1 442=3",
        "< 8 55=XYZ 54=1 442=3 150=F 39=1 32=1 31=-1.00 14=1 151=9",
        f"{leg_fill} 17=L1 654=first {TERMS} 32=1 14=1",
        f"{leg_fill} 17=L2 654=second 55={PUT} 54=2 32=2 14=2",
        f"{leg_fill} 17=L2 654=second 55={PUT} 54=2 32=2 14=2 97=Y",
        version="4.4",
    )
    legs = f"555=2|600={SERIES}|623=1|624=1|654=first|600={PUT}|623=2|624=2|654=second|".replace("|", codec.SOH)
    frames[2] = codec.recompute_length_and_checksum(f"{frames[2][:-7]}{legs}{frames[2][-7:]}")
    return frames
