title: The client sends a Day limit order to sell
rules: [ORD-1, ORD-2, ORD-3]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms sells 10 @ 2.00 as order and is accepted
