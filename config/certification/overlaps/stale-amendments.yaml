title: The client ignores a stale trade correction and a stale replace report that are repeated with PossResend
rules: [FIX-2, CTRL-2, ORD-5]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms sells 10 @ 2.00 as order and is accepted
  - exchange fills order with 5
  - oms expects PartiallyFilled 5 @ 2.00 for order
  - exchange corrects the last trade of order to 3 @ 2.00
  - oms expects Corrected
  - exchange busts the last trade of order
  - oms expects Busted
  - exchange repeats the last report of order: {back: 1}
  - oms expects Corrected
  - oms has position 0

  - oms replaces order with 8 @ 2.10 as second and is accepted
  - oms replaces second with 6 @ 2.20 as third and is accepted
  - exchange repeats the last report of third: {back: 1}
  - oms expects Replaced for second
  - oms has 6 open for order
  - oms cancels third and is accepted
