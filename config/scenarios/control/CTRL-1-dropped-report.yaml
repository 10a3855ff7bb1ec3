title: A report that is dropped on the wire comes again when the client asks for the gap
venues: all
parties: {customer: CUST}
steps:
  - exchange injects drop on customer: {match: {ExecType: New}}
  - customer buys 10 @ 1.00 as b1
  - customer buys 10 @ 1.01 as b2
  - customer expects New for b1: {PossDupFlag: Y}
  - customer expects New for b2
