title: The client sends a market order, and records fills at two prices
rules: [ORD-7]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - house sells 4 @ 1.50
  - house sells 6 @ 1.60
  - oms buys 10 as order and is accepted
  - oms expects PartiallyFilled 4 @ 1.50 for order
  - oms expects Filled 6 @ 1.60 for order
  - oms has position 10
