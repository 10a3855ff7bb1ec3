title: The client sends market and IOC sell orders, and records the fills
rules: [ORD-7]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - house buys 4 @ 1.60
  - house buys 9 @ 1.50
  - oms sells 10 as market and is accepted
  - oms expects PartiallyFilled 4 @ 1.60 for market
  - oms expects Filled 6 @ 1.50 for market
  - oms sells 10 @ 1.50 as order and is accepted: {TimeInForce: IOC}
  - oms expects PartiallyFilled 3 @ 1.50 for order
  - oms expects Cancelled for order
  - oms has position -13
  - oms has 0 open for order
