title: Two Customers trade at once, unless a Customer rests at that price
venues: [edgx-2019]
parties: {customer: CUST}
steps:
  - clock stops
  - away becomes 1.00 / 1.30
  - customer crosses a buy of 10 @ 1.20 as agency and is accepted: {contras: [{as: contra, Capacity: C}]}
  - customer expects Filled 10 @ 1.20 for agency
  - customer expects Filled 10 @ 1.20 for contra
  - house sells 1 @ 1.20: {capacity: C}
  - customer crosses a buy of 10 @ 1.20: {contras: [{Capacity: C}]}
  - customer expects Rejected: {rule: CROSS-3}
  - customer expects Rejected: {rule: CROSS-3}
