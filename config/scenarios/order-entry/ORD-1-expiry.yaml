title: A series trades through its expiry date, and no longer
venues: all
start: 2035-12-21T23:59:00-05:00
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as b1 and is accepted: {TimeInForce: GTC}
  - clock advances 1 min
  - customer expects Cancelled for b1: {LeavesQty: 0, reason: X, rule: ORD-1}
  - customer buys 10 @ 1.00 as b2
  - customer expects Rejected for b2: {OrdRejReason: UnknownSymbol, reason: X, rule: ORD-1}
