title: The client sends and records an OrderQty of 1, and an OrderQty above 1,000
rules: [ORD-3]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 1 @ 1.50 as bid and is accepted
  - oms sells 1237 @ 2.00 as offer and is accepted
  - exchange fills bid with 1
  - oms expects Filled 1 @ 1.50 for bid
  - exchange fills offer with 1101
  - oms expects PartiallyFilled 1101 @ 2.00 for offer
  - oms has position -1100
  - oms has 0 open for bid
  - oms has 136 open for offer
