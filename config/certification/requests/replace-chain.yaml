title: The client sets OrigClOrdID correctly in two consecutive replace requests and a cancel request
rules: [ORD-5, ORD-9]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - oms replaces order with 10 @ 1.60 as second and is accepted
  - oms replaces second with 10 @ 1.70 as third and is accepted
  - oms cancels third and is accepted
