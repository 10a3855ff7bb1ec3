title: The client processes an unsolicited cancel of an order
rules: [CTRL-1]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - oms has 10 open for order
  - exchange cancels order
  - oms expects Cancelled for order
  - oms has 0 open for order
