title: The client applies a trade bust that arrives after the order was replaced and cancelled
rules: [CTRL-2, ORD-5]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms sells 10 @ 2.00 as order and is accepted
  - exchange fills order with 3
  - oms expects PartiallyFilled 3 @ 2.00 for order
  - oms replaces order with 10 @ 2.10 as higher and is accepted
  - exchange fills higher with 2
  - oms expects PartiallyFilled 2 @ 2.10 for higher
  - oms cancels higher and is accepted
  - exchange busts the last trade of order
  - oms expects Busted
  - oms has position -2
  - oms has 0 open for order
