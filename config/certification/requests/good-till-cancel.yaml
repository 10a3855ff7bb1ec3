title: The client sends a GTC order
rules: [ORD-7]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted: {TimeInForce: GTC}
