title: The client replaces the original trade with the corrected trade
rules: [CTRL-2]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - exchange fills order with 7
  - oms expects PartiallyFilled 7 @ 1.50 for order
  - exchange corrects the last trade of order to 5 @ 1.50
  - oms expects Corrected
  - oms has position 5
