"""The order state change matrices of FIX 4.2 (D1 to D37) and 4.4 (A.1.a to L.1.b), as a standard port plays them.

Quantities are scaled to 10. A line is an action, or a response that the previous action must cause:

    8 ClOrdID[,OrigClOrdID] ExecType OrdStatus OrderQty CumQty LeavesQty LastQty [tag=value ...]
    9 ClOrdID,OrigClOrdID OrdStatus CxlRejReason [tag=value ...]

`a/b` is `a` in FIX 4.2 and `b` later, and `-` is an absent field. An ExecType of the form `x:y` also gives FIX 4.2's
ExecTransType. Where a matrix has alternatives, such as a reject or a Pending Cancel, each has its own table or step.

Nothing causes an unsolicited replace (D20), a stock split (D28) or a guarantee (D37). A table whose name
ends in "by CTRL-2" or "by DAY-3" follows that rule of the venue where it differs from the matrix."""

_NEW = """
order X 10
8 X new new 10 0 10 0
"""
_PARTIAL = f"""{_NEW}
fill 1
8 X partial/trade partial 10 1 9 1
"""
_CARRIED = """
order X 10 59=1
8 X new new 10 0 10 0
fill 2
8 X partial/trade partial 10 2 8 2
next_day
8 X restated partial 10 2 8 0 378=1
"""

MATRICES = {
    "D1 A.1.a filled order": f"""{_PARTIAL}
        fill 2
        8 X partial/trade partial 10 3 7 2
        fill 7
        8 X filled/trade filled 10 10 0 7
    """,
    "D1 A.1.a D23 F.1.c rejected order": """
        reject_next
        order X 10
        8 X rejected rejected 10 0 0 0
    """,
    "D2 A.1.b part-filled day order ends by DAY-3": f"""{_PARTIAL}
        state closed
        8 X canceled canceled 10 1 0 0
    """,
    "D3 B.1.a cancel of a zero-filled order": f"""{_NEW}
        cancel Y X 54=2
        9 Y,X new 2
        hold
        cancel Z X
        8 Z,X pending_cancel pending_cancel 10 0 10 0
        release
        8 Z,X canceled canceled 10 0 0 0
    """,
    "D4 B.1.b executions while a cancel is pending": f"""{_PARTIAL}
        hold
        cancel Y X
        8 Y,X pending_cancel pending_cancel 10 1 9 0
        fill 5
        8 X partial/trade pending_cancel 10 6 4 5
        release
        8 Y,X canceled canceled 10 6 0 0
    """,
    "D5 B.1.c filled before the cancel is accepted": f"""{_PARTIAL}
        hold
        cancel Y X
        8 Y,X pending_cancel pending_cancel 10 1 9 0
        fill 9
        8 X filled/trade pending_cancel 10 10 0 9
        release
        9 Y,X filled 0
    """,
    "B.1.d B.1.e cancel of an unacknowledged order": """
        hold NewOrderSingle
        order X 10
        cancel Y X
        release
        8 X new new 10 0 10 0
        8 Y,X canceled canceled 10 0 0 0
    """,
    "B.1.f cancel of an unknown order": f"""
        cancel Y X
        9 Y,X rejected 1 37=NONE
        {_NEW}
    """,
    "D6 C.1.a increase of a zero-filled order": f"""{_NEW}
        hold
        replace Y X 11
        8 Y,X pending_replace pending_replace 10 0 10 0
        release
        8 Y,X replaced replaced/new 11 0 11 0
        fill 1
        8 Y partial/trade partial 11 1 10 1
    """,
    "D7 C.1.b execution while an increase is pending": f"""{_PARTIAL}
        hold
        replace Y X 12
        8 Y,X pending_replace pending_replace 10 1 9 0
        fill 1
        8 X partial/trade pending_replace 10 2 8 1
        release
        8 Y,X replaced partial 12 2 10 0
        fill 10
        8 Y filled/trade filled 12 12 0 10
    """,
    "D8 C.1.c D9 C.2.a replace of a filled order": f"""{_NEW}
        fill 10
        8 X filled/trade filled 10 10 0 10
        replace Y X 12
        9 Y,X filled 0
        replace Z X 10 44=1.05
        9 Z,X filled 0
    """,
    "D10 C.3.a decrease to above CumQty": f"""{_PARTIAL}
        hold
        replace Y X 8
        8 Y,X pending_replace pending_replace 10 1 9 0
        fill 1
        8 X partial/trade pending_replace 10 2 8 1
        release
        8 Y,X replaced partial 8 2 6 0
        fill 6
        8 Y filled/trade filled 8 8 0 6
    """,
    "D11 C.3.b decrease to CumQty": f"""{_NEW}
        fill 7
        8 X partial/trade partial 10 7 3 7
        replace Y X 7
        8 Y,X replaced filled 7 7 0 0
    """,
    "D12 C.3.c decrease to below CumQty": f"""{_NEW}
        fill 8
        8 X partial/trade partial 10 8 2 8
        replace Y X 7
        8 Y,X replaced filled 8 8 0 0
    """,
    "D13 D.1.a two accepted replaces": f"""{_PARTIAL}
        replace Y X 8
        8 Y,X replaced partial 8 1 7 0
        hold
        replace Z Y 6
        8 Z,Y pending_replace pending_replace 8 1 7 0
        fill 1
        8 Y partial/trade pending_replace 8 2 6 1
        release
        8 Z,Y replaced partial 6 2 4 0
    """,
    "D14 D.1.b a replace is rejected, and the next accepted": f"""{_PARTIAL}
        replace Y X 8 44=1.001
        9 Y,X partial 2
        replace Z X 6
        8 Z,X replaced partial 6 1 5 0
    """,
    "D15 D.1.c a pending replace is rejected, and the next accepted": f"""{_PARTIAL}
        hold
        replace Y X 8 44=1.001
        8 Y,X pending_replace pending_replace 10 1 9 0
        release
        9 Y,X partial 2
        replace Z X 6
        8 Z,X replaced partial 6 1 5 0
    """,
    "D16 D17 D18 D.2.a D.2.b D.2.d chained replaces are processed in turn": f"""{_PARTIAL}
        hold
        replace Y X 8
        8 Y,X pending_replace pending_replace 10 1 9 0
        replace Z Y 7
        release
        8 Y,X replaced partial 8 1 7 0
        8 Z,Y replaced partial 7 1 6 0
        fill 6
        8 Z filled/trade filled 7 7 0 6
    """,
    "D.2.c chained replaces are both rejected": f"""{_PARTIAL}
        hold
        replace Y X 8 44=1.001
        8 Y,X pending_replace pending_replace 10 1 9 0
        replace Z Y 7
        release
        9 Y,X partial 2
        9 Z,X partial 2
        cancel C Y
        9 C,X partial 2
    """,
    "a replace does not overtake a pending cancel": f"""{_PARTIAL}
        hold
        cancel Y X
        8 Y,X pending_cancel pending_cancel 10 1 9 0
        replace Z X 8
        release
        8 Y,X canceled canceled 10 1 0 0
        9 Z,X canceled 0
    """,
    "a cancel of a replaced ClOrdID gives the last accepted one": f"""{_PARTIAL}
        replace Y X 8
        8 Y,X replaced partial 8 1 7 0
        cancel Z X
        9 Z,Y partial 2
    """,
    "D19 E.1.b unsolicited cancel": f"""{_PARTIAL}
        unsolicited_cancel
        8 X canceled canceled 10 1 0 0
    """,
    "D21 E.1.d unsolicited reduction": """
        order X 10 7928=DF
        8 X new new 10 0 10 0
        order S 1 54=2 7928=DF
        8 S new new 1 0 1 0
        8 X restated new 9 0 9 0 378=5
        8 S canceled canceled 1 0 0 0
    """,
    "D22 F.1.a duplicate ClOrdID": f"""{_PARTIAL}
        order X 20
        8 X rejected partial 10 1 9 0 103=6
        order X 20 59=5
        8 X rejected partial 10 1 9 0
    """,
    "D31 F.1.b PossResend and duplicate ClOrdID": f"""{_NEW}
        order X 10 97=Y
        8 X 3:new/status new 10 0 10 - 17=0
        order X 20
        8 X rejected new 10 0 10 0 103=6
        order Y 15 97=Y
        8 Y new new 15 0 15 0
    """,
    "D24 G.1.a status of an unknown order": """
        status X
        8 X 3:rejected/status rejected 0 0 0 - 103=5 17=0 37=NONE
    """,
    "D25 G.1.b L.1.b nothing done": f"""{_NEW}
        status X
        8 X 3:new/status new 10 0 10 - 17=0
    """,
    "D26 G.1.c status during an order's life": """
        hold NewOrderSingle
        order X 10
        status X
        8 X 3:pending_new/status pending_new 10 0 10 - 17=0
        release
        8 X new new 10 0 10 0
        fill 2
        8 X partial/trade partial 10 2 8 2
        status X
        8 X 3:partial/status partial 10 2 8 -
        hold
        replace Y X 12
        8 Y,X pending_replace pending_replace 10 2 8 0
        status Y
        8 X 3:pending_replace/status pending_replace 10 2 8 -
        release
        8 Y,X replaced partial 12 2 10 0
        status X
        8 Y,X 3:partial/status partial 12 2 10 -
        fill 10
        8 Y filled/trade filled 12 12 0 10
        status Y
        8 Y 3:filled/status filled 12 12 0 - 17=0
    """,
    "D27 H.1.a E.1.a GTC order is restated and filled": f"""{_CARRIED}
        fill 1
        8 X partial/trade partial 10 3 7 1
    """,
    "D29 H.1.c GTC order is restated and cancelled": f"""{_CARRIED}
        hold
        cancel Y X
        8 Y,X pending_cancel pending_cancel 10 2 8 0
        release
        8 Y,X canceled canceled 10 2 0 0
    """,
    "D30 H.1.d GTC order is restated and increased": f"""{_CARRIED}
        hold
        replace Y X 15
        8 Y,X pending_replace pending_replace 10 2 8 0
        fill 1
        8 X partial/trade pending_replace 10 3 7 1
        release
        8 Y,X replaced partial 15 3 12 0
    """,
    "D32 I.1.a Fill or Kill": """
        offer 1
        order X 10 59=4
        8 X new new 10 0 10 0
        8 X canceled canceled 10 0 0 0
    """,
    "D33 I.1.b Immediate or Cancel": """
        offer 1
        order X 10 59=3
        8 X new new 10 0 10 0
        8 X partial/trade partial 10 1 9 1
        8 X canceled canceled 10 1 0 0
    """,
    "D34 J.1.a correction and bust of a filled order by CTRL-2": f"""{_PARTIAL}
        fill 9
        8 X filled/trade filled 10 10 0 9
        correct 1 9 1.00
        8 X 2:filled/correct filled 10 10 0 9 31=1.00 6=1.01
        bust 0
        8 X 1:partial/bust canceled 10 9 0 0 31=0 6=1.00
    """,
    "D35 J.1.b bust of a cancelled order": f"""{_PARTIAL}
        cancel Y X
        8 Y,X canceled canceled 10 1 0 0
        bust 0
        8 Y 1:partial/bust canceled 10 0 0 0
    """,
    "D36 J.1.c corrections of a GTC order by CTRL-2": f"""{_CARRIED}
        fill 2
        8 X partial/trade partial 10 4 6 2
        correct 0 1 1.10
        8 X 2:partial/correct partial 9 3 6 1
    """,
    "K.1.a an order stays through a halt": f"""{_NEW}
        state halted
        state open
        fill 10
        8 X filled/trade filled 10 10 0 10
    """,
}
