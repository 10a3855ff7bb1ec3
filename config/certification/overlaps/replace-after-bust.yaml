title: The client excludes busted and corrected quantities from the OrderQty of a replace request
rules: [CTRL-2, ORD-5]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - exchange fills order with 3
  - oms expects PartiallyFilled 3 @ 1.50 for order
  - exchange fills order with 2
  - oms expects PartiallyFilled 2 @ 1.50 for order
  - exchange busts the last trade of order: {back: 1}
  - oms expects Busted
  - oms replaces order with 14 @ 1.60 as second and is accepted
  - exchange fills second with 5
  - oms expects PartiallyFilled 5 @ 1.60 for second
  - exchange corrects the last trade of second to 1 @ 1.60
  - oms expects Corrected
  - oms replaces second with 9 @ 1.70 and is accepted
  - oms has position 3
  - oms has 6 open for order
