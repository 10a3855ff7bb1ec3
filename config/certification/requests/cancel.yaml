title: The client cancels an order
rules: [ORD-9]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - oms cancels order and is accepted
  - oms has 0 open for order
