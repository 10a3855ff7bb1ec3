title: The client includes CumQty in the OrderQty of a replace request
rules: [ORD-5]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - exchange fills order with 3
  - oms expects PartiallyFilled 3 @ 1.50 for order
  - oms replaces order with 8 @ 1.60 and is accepted
  - oms has 5 open for order
