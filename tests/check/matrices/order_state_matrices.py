"""The order state change matrices of FIX 4.2 (D1 to D37) and FIX 4.4 (A.1.a to L.1.a), with quantities in hundreds.

A key has the matrix's number in each version. Its rows are separated by semicolons:

    order X 100, cancel Y,X, replace Y,X 120, status X      requests, with ClOrdID,OrigClOrdID and OrderQty
    reject Y,X 1                                            an OrderCancelReject, with its OrdStatus
    trade X 1 100 20 80 20                                  a report: its event, IDs, OrdStatus, OrderQty, CumQty,
                                                            LeavesQty and any LastShares

A row that starts with `?` is an alternative ending. `tag=value` adds a field.

The standard prints LeavesQty 0 on the working order in the first report of D18 and E.1.a, and in the first
restatement of D20. That contradicts its definition of LeavesQty, so these rows have the open quantity."""

_ACCEPTED = "order X 100; ?rejected X 8 100 0 0; new X 0 100 0 100"
_PART_FILLED = f"{_ACCEPTED}; trade X 1 100 10 90 10"
_NEXT_DAY = "order X 100 59=1; new X 0 100 0 100; trade X 1 100 20 80 20 17=B; done X 3 100 20 80; restated X 1 "
_RENEWED = f"{_NEXT_DAY} 100 20 80 378=1 +86400"
_TWO_REPLACES = f"{_PART_FILLED}; replace Y,X 80; replace Z,Y 70; pending_replace Y,X E 100 10 90"
_TWO_ACCEPTED = (
    f"{_PART_FILLED}; replace Y,X 80; pending_replace Y,X E 100 10 90; trade X E 100 15 85 5; replaced Y,X 1 80 15 65;"
    "trade Y 1 80 35 45 20; replace Z,Y 60; pending_replace Z,Y E 80 35 45"
)
_CORRECTED = (
    f"{_ACCEPTED}; trade X 1 100 10 90 10 31=100 6=100 17=C; trade X 2 100 100 0 90 31=110 6=109 17=D;"
    "bust X 1 100 90 10 0 31=0 6=110 19=C; correct X 1 100 90 10 90 31=100 6=100 17=F 19=D;"
    "trade X 2 100 100 0 10 31=120 6=102; correct X 2 100 100 0 90 31=120 6=120 17=H 19=F; replace Y,X 120;"
    "pending_replace Y,X E 100 100 0 6=120; replaced Y,X 1 120 100 20 6=120;"
    "correct Y 1 120 105 15 95 31=120 6=120 19=H"
)

MATRICES = {
    "D1 A.1.a": f"{_ACCEPTED}; trade X 1 100 20 80 20; trade X 1 100 30 70 10; trade X 2 100 100 0 70",
    "D2 A.1.b": f"{_ACCEPTED}; trade X 1 100 20 80 20; trade X 1 100 30 70 10; done X 3 100 30 0",
    "D3 B.1.a": f"{_ACCEPTED}; cancel Y,X; ?reject Y,X 0; pending_cancel Y,X 6 100 0 100; ?reject Y,X 0;"
    "canceled Y,X 4 100 0 0",
    "D4 B.1.b": f"{_ACCEPTED}; trade X 1 100 20 80 20; cancel Y,X; trade X 1 100 50 50 30; ?reject Y,X 1;"
    "pending_cancel Y,X 6 100 50 50; trade X 6 100 60 40 10; ?reject Y,X 1; canceled Y,X 4 100 60 0",
    "D5 B.1.c": f"{_ACCEPTED}; trade X 1 100 20 80 20; cancel Y,X; trade X 1 100 50 50 30; ?reject Y,X 1;"
    "pending_cancel Y,X 6 100 50 50; trade X 6 100 100 0 50; reject Y,X 2",
    "B.1.d": "order X 100; cancel Y,X; pending_cancel Y,X 6 100 0 100; new X 6 100 0 100; canceled Y,X 4 100 0 0",
    "B.1.e": "order X 100; cancel Y,X; new X 0 100 0 100; pending_cancel Y,X 6 100 0 100; canceled Y,X 4 100 0 0",
    "B.1.f": "cancel Y,X; reject Y,X 8 37=NONE 102=1",
    "D6 C.1.a": f"{_ACCEPTED}; replace Y,X 110; ?reject Y,X 0; pending_replace Y,X E 100 0 100; ?reject Y,X 0;"
    "replaced Y,X 5 110 0 110; trade Y 1 110 10 100 10; trade Y 1 110 30 80 20",
    "D7 C.1.b": f"{_PART_FILLED}; replace Y,X 120; ?reject Y,X 1; pending_replace Y,X E 100 10 90;"
    "trade X E 100 11 89 1; ?reject Y,X 1; replaced Y,X 1 120 11 109; trade Y 2 120 120 0 109",
    "D8 C.1.c": f"{_ACCEPTED}; trade X 2 100 100 0 100; replace Y,X 120; ?reject Y,X 2;"
    "pending_replace Y,X E 100 100 0; ?reject Y,X 2; replaced Y,X 1 120 100 20; trade Y 2 120 120 0 20",
    "D9 C.2.a": f"{_PART_FILLED}; replace Y,X 100; trade X 2 100 100 0 90; reject Y,X 2",
    "D10 C.3.a": f"{_PART_FILLED}; replace Y,X 80; trade X 1 100 15 85 5; ?reject Y,X 1;"
    "pending_replace Y,X E 100 15 85; trade X E 100 16 84 1; ?reject Y,X 1; replaced Y,X 1 80 16 64;"
    "trade Y 2 80 80 0 64",
    "D11 C.3.b": f"{_ACCEPTED}; replace Y,X 70; trade X 1 100 70 30 70; replaced Y,X 2 70 70 0",
    "D12 C.3.c": f"{_ACCEPTED}; replace Y,X 70; trade X 1 100 80 20 80; replaced Y,X 2 80 80 0",
    "D13": f"{_TWO_ACCEPTED}; replaced Z,Y 1 60 35 25; trade Z 2 60 60 0 25",
    "D.1.a": f"{_TWO_ACCEPTED}; trade Y E 80 40 40 5; replaced Z,Y 1 60 40 20; trade Z 2 60 60 0 20",
    "D14 D.1.b": f"{_PART_FILLED}; replace Y,X 80; reject Y,X 1; trade X 1 100 15 85 5; trade X 1 100 35 65 20;"
    "replace Z,X 60; pending_replace Z,X E 100 35 65; replaced Z,X 1 60 35 25; trade Z 1 60 50 10 15",
    "D15 D.1.c": f"{_PART_FILLED}; replace Y,X 80; pending_replace Y,X E 100 10 90; trade X E 100 15 85 5;"
    "reject Y,X 1; trade X 1 100 35 65 20; replace Z,X 60; pending_replace Z,X E 100 35 65; replaced Z,X 1 60 35 25;"
    "trade Z 1 60 50 10 15",
    "D16 D.2.a": f"{_TWO_REPLACES}; replaced Y,X 1 80 10 70; pending_replace Z,Y E 80 10 70; replaced Z,Y 1 70 10 60;"
    "trade Z 2 70 70 0 60",
    "D.2.b": f"{_TWO_REPLACES}; pending_replace Z,X E 80 10 70; replaced Y,X E 80 10 70; replaced Z,Y 1 70 10 60;"
    "trade Z 2 70 70 0 60",
    "D17 D.2.c": f"{_TWO_REPLACES}; reject Z,X E 102=3; replaced Y,X 1 80 10 70; trade Y 1 80 30 50 20",
    "D.2.d": f"{_TWO_REPLACES}; reject Y,X 1; pending_replace Z,X E 100 10 90; replaced Z,X 1 70 10 60;"
    "trade Z 2 70 70 0 60",
    "D18 E.1.a": "new - 0 100 0 100; trade - 1 100 20 80 20; trade - 1 100 30 70 10; trade - 2 100 100 0 70",
    "D19 E.1.b": f"{_PART_FILLED}; canceled X 4 100 10 0 378=2",
    "D20 E.1.c": f"{_ACCEPTED}; restated X 0 110 0 110 378=2; trade X 1 110 10 100 10; restated X 1 120 10 110 378=2",
    "D21 E.1.d": f"{_ACCEPTED}; restated X 0 90 0 90 378=5; trade X 2 90 90 0 90",
    "E.1.e": f"{_PART_FILLED}; canceled X 4 100 10 0 378=4",
    "D22 F.1.a": f"{_PART_FILLED}; order X 100; rejected X 1 100 10 90 103=6",
    "F.1.b": "order X 100; new X 0 100 0 100; order X 100 97=Y; order_status X 0 100 0 100; order X 200;"
    "rejected X 0 100 0 100 103=6; order Y 150 97=Y; new Y 0 150 0 150 37=2",
    "D23 F.1.c": "order X 100; rejected X 8 100 0 0 103=7",
    "D24 G.1.a": f"{_PART_FILLED}; status Y; order_status Y 8 0 0 0 37=NONE 103=5",
    "D25 G.1.b": f"{_ACCEPTED}; status X; order_status X 0 100 0 100 58=Nothing_Done",
    "D26 G.1.c": "order X 100; status X; order_status X A 100 0 100; ?rejected X 8 100 0 0; new X 0 100 0 100;"
    "status X; order_status X 0 100 0 100; trade X 1 100 20 80 20; status X; order_status X 1 100 20 80;"
    "trade X 2 100 100 0 80; status X; order_status X 2 100 100 0; replace Y,X 120; pending_replace Y,X E 100 100 0;"
    "replaced Y,X 1 120 100 20; status X; order_status Y,X 1 120 100 20; status Y; order_status Y 1 120 100 20",
    "D27 H.1.a": f"{_RENEWED}; trade X 1 100 30 70 10",
    "D28 H.1.b": f"{_NEXT_DAY} 200 40 160 378=0 6=25 +86400; trade X 1 200 90 110 50 31=25 6=25;"
    "trade X 2 200 200 0 110 31=25 6=25",
    "D29 H.1.c": f"{_RENEWED}; cancel Y,X; ?reject Y,X 1; pending_cancel Y,X 6 100 20 80; ?reject Y,X 1;"
    "canceled Y,X 4 100 20 0",
    "D30 H.1.d": f"{_RENEWED}; replace Y,X 150; ?reject Y,X 1; pending_replace Y,X E 100 20 80;"
    "trade X E 100 30 70 10; ?reject Y,X 1; replaced Y,X 1 150 30 120",
    "D31": "order X 100; new X 0 100 0 100; order X 100 97=Y; order_status X 0 100 0 100; order Y 150 97=Y;"
    "new Y 0 150 0 150 37=2",
    "D32 I.1.a": "order X 100 59=4; ?rejected X 8 100 0 0; new X 0 100 0 100; canceled X 4 100 0 0",
    "D33 I.1.b": "order X 100 59=3; ?rejected X 8 100 0 0; new X 0 100 0 100; trade X 1 100 10 90 10;"
    "canceled X 4 100 10 0",
    "D34 J.1.a": _CORRECTED,
    "D35 J.1.b": f"{_ACCEPTED}; trade X 1 100 50 50 50 17=B; cancel Y,X; pending_cancel Y,X 6 100 50 50;"
    "canceled Y,X 4 100 50 0; bust Y 4 100 0 0 0 19=B; trade Y 4 100 40 0 40 31=51 6=51",
    "D36 J.1.c": f"{_RENEWED}; trade X 1 100 30 70 10 17=E; correct X 1 100 25 75 15 19=B;correct X 1 100 20 80 5 19=E",
    "J.1.d": f"{_ACCEPTED}; trade X 1 100 50 50 50 17=B; done X 3 100 50 0; correct X 3 100 40 0 40 17=D 19=B;"
    "bust X 3 100 0 0 0 19=D",
    "K.1.a": f"{_ACCEPTED}; restated X 0 100 0 100 378=6; trade X 2 100 100 0 100",
    "K.1.b": "order X 100 18=K; new X 0 100 0 100; canceled X 4 100 0 0 378=6",
    "D37 L.1.a": f"{_ACCEPTED}; stopped X 7 100 0 100 10 31=50.10; trade X 7 100 10 90 10",
}
# In these matrices the exchange responds correctly to an error of the client.
CLIENT_ERRORS = {"B.1.f": ["unknown-original"], "D22": ["reused-id"], "F.1.a": ["reused-id"], "F.1.b": ["reused-id"]}
