title: A GTD order ends at its time
venues: all
start: 2035-01-08T15:00:00Z
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as b1 and is accepted: {TimeInForce: GTD, ExpireTime: "20350108-15:01:00"}
  - clock advances 59 s
  - customer expects nothing
  - clock advances 1 s
  - customer expects Cancelled for b1: {LeavesQty: 0, reason: X, rule: ORD-7}
