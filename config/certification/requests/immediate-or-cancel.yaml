title: The client sends an IOC order, and records the unfilled quantity as cancelled
rules: [ORD-7]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - house sells 4 @ 1.50
  - oms buys 10 @ 1.50 as order and is accepted: {TimeInForce: IOC}
  - oms expects PartiallyFilled 4 @ 1.50 for order
  - oms expects Cancelled for order
  - oms has 0 open for order
