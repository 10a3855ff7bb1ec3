title: A stock fills by price and time, with no Customer priority and no price protection
venues: all
overrides:
  instruments: {ACME: {type: stock}}
series: ACME
parties: {firm: FIRM, customer: CUST}
steps:
  - firm sells 100 @ 187.20 as first and is accepted
  - customer sells 300 @ 187.20 as second and is accepted
  - house buys 150 @ 999.00
  - firm expects Filled 100 @ 187.20 for first
  - customer expects PartiallyFilled 50 @ 187.20 for second
  - firm buys 100 @ 187.20: {RoutingInst: P}
  - firm expects Rejected: {rule: LOCK-3}
  - series becomes halted
  - book is: {offers: [250 @ 187.20 for second], bids: []}
