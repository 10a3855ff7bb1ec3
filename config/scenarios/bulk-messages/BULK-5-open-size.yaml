title: An update's size is the new open size, and its fills count from zero
venues: all
parties: {alpha: ALPHBULK, customer: CUST}
steps:
  - alpha quotes 10 @ 1.00 / - as q1 and is accepted
  - customer sells 4 @ 1.00 and is accepted
  - customer expects Filled 4 @ 1.00
  - alpha expects PartiallyFilled 4 @ 1.00 for q1: {CumQty: 4, LeavesQty: 6}
  - alpha quotes 10 @ 1.00 / - as q2 and is accepted
  - customer sells 3 @ 1.00 and is accepted
  - customer expects Filled 3 @ 1.00
  - alpha expects PartiallyFilled 3 @ 1.00 for q2: {QuoteID: $q2, CumQty: 3, LeavesQty: 7}
