title: The client accumulates partial fills, and tracks LeavesQty
rules: [CTRL-1]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - exchange fills order with 3
  - oms expects PartiallyFilled 3 @ 1.50 for order
  - exchange fills order with 4
  - oms expects PartiallyFilled 4 @ 1.50 for order
  - oms has position 7
  - oms has 3 open for order
