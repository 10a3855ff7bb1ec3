title: The client records a fill that arrives while a replace is pending
rules: [ORD-5]
ignore: PendingReplace
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - exchange injects hold on oms
  - oms replaces order with 15 @ 1.60 as larger
  - exchange fills order with 4
  - exchange clears the faults of oms
  - oms expects Trade 4 @ 1.50
  - oms expects Replaced for larger
  - oms has position 4
  - oms has 11 open for order
