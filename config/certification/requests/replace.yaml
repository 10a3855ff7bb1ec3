title: The client replaces an order's price and size
rules: [ORD-5]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - oms replaces order with 15 @ 1.60 and is accepted
  - oms has 15 open for order
