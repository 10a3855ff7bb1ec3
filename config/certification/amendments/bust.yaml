title: The client removes a busted trade from the position
rules: [CTRL-2]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - exchange fills order with 3
  - oms expects PartiallyFilled 3 @ 1.50 for order
  - exchange fills order with 4
  - oms expects PartiallyFilled 4 @ 1.50 for order
  - exchange busts the last trade of order: {back: 1}
  - oms expects Busted
  - oms has position 4
