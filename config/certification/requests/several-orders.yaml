title: The client distinguishes orders that have identical terms
rules: [ORD-5, ORD-9]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as first and is accepted
  - oms buys 10 @ 1.50 as second and is accepted
  - oms buys 10 @ 1.50 as third and is accepted
  - exchange fills second with 3
  - oms expects PartiallyFilled 3 @ 1.50 for second
  - exchange fills third with 3
  - oms expects PartiallyFilled 3 @ 1.50 for third
  - oms cancels first and is accepted
  - oms replaces second with 7 @ 1.60 and is accepted
  - oms has position 6
  - oms has 0 open for first
  - oms has 4 open for second
  - oms has 7 open for third
