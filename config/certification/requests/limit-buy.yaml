title: The client sends a Day limit order to buy
rules: [ORD-1, ORD-2, ORD-3]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
