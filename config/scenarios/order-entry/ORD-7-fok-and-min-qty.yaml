title: FOK trades whole or not at all, and MinQty is the least that must trade
venues: all
parties: {firm: FIRM, customer: CUST}
steps:
  - firm sells 9 @ 1.20 and is accepted
  - customer buys 10 @ 1.20 as fok and is accepted: {TimeInForce: FOK}
  - customer expects Cancelled for fok: {CumQty: 0, reason: N, rule: ORD-7}
  - customer buys 20 @ 1.20 as ten and is accepted: {TimeInForce: IOC, MinQty: 10}
  - customer expects Cancelled for ten: {CumQty: 0, reason: N, rule: ORD-7}
  - firm expects nothing
  - customer buys 20 @ 1.20 as nine and is accepted: {TimeInForce: IOC, MinQty: 9}
  - customer expects PartiallyFilled 9 @ 1.20 for nine
  - customer expects Cancelled for nine: {CumQty: 9, LeavesQty: 0}
  - firm expects Filled 9 @ 1.20
