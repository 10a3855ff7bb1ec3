title: The client sends, replaces and cancels buy and sell orders in a put series
rules: [ORD-1]
series: XYZ351221P00050000
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as bid and is accepted
  - oms sells 10 @ 2.00 as offer and is accepted
  - exchange fills bid with 7
  - oms expects PartiallyFilled 7 @ 1.50 for bid
  - exchange fills offer with 2
  - oms expects PartiallyFilled 2 @ 2.00 for offer
  - oms replaces bid with 12 @ 1.60 and is accepted
  - oms cancels offer and is accepted
  - oms has position 5
  - oms has 5 open for bid
