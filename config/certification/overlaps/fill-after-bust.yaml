title: The client ignores a busted fill that is repeated with PossResend, and retains a later fill through a cancel
rules: [CTRL-2, FIX-2, ORD-9]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - exchange fills order with 5
  - oms expects PartiallyFilled 5 @ 1.50 for order
  - exchange busts the last trade of order
  - oms expects Busted
  - exchange repeats the last report of order: {back: 1}
  - oms expects PartiallyFilled 5 @ 1.50 for order
  - oms has position 0

  # CumQty is 2, which is lower than in the first fill's report.
  - exchange fills order with 2
  - oms expects PartiallyFilled 2 @ 1.50 for order
  - oms has position 2
  - oms has 3 open for order
  - oms cancels order and is accepted
  - oms has position 2
