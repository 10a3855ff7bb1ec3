title: A port that is added while the exchange runs trades as a configured one
venues: all
parties:
  late: {comp_id: LATE, logon: no}
  customer: CUST
steps:
  - customer sells 5 @ 1.20 as s1 and is accepted
  - exchange adds a port for late: {efid: FIRM, capacity: F}
  - late logs on
  - late buys 5 @ 1.20 as b1 and is accepted
  - late expects Filled 5 @ 1.20 for b1
  - customer expects Filled 5 @ 1.20 for s1
