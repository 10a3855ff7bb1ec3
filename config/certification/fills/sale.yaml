title: The client subtracts the fill of a sell order from the position
rules: [CTRL-1]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms sells 10 @ 2.00 as order and is accepted
  - exchange fills order with 10
  - oms expects Filled 10 @ 2.00 for order
  - oms has position -10
  - oms has 0 open for order
