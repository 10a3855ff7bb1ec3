title: The client records the rejection of an order in a halted series
rules: [DAY-2]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - series becomes halted
  - oms buys 10 @ 1.50 as order
  - oms expects Rejected for order: {rule: DAY-2}
  - oms has 0 open for order
