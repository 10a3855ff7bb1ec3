title: The client replaces a GTC sell order between fills, and preserves the order's other fields
rules: [ORD-5, ORD-7]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms sells 10 @ 2.00 as order and is accepted: {TimeInForce: GTC}
  - exchange fills order with 3
  - oms expects PartiallyFilled 3 @ 2.00 for order
  - oms replaces order with 7 @ 2.10 as second and is accepted
  - exchange fills second with 2
  - oms expects PartiallyFilled 2 @ 2.10 for second
  - oms replaces second with 14 @ 1.90 as third and is accepted
  - oms has position -5
  - oms has 9 open for order
  - exchange fills third with 9
  - oms expects Filled 9 @ 1.90 for third
  - oms has position -14
  - oms has 0 open for order
