title: A tester can reject, fill and cancel an order
venues: all
parties: {customer: CUST}
steps:
  - exchange rejects the next order of customer: {text: risk limit}
  - customer buys 10 @ 1.00 as b1
  - customer expects Rejected for b1: {Text: "A: risk limit [CTRL-1]"}
  - customer buys 10 @ 1.00 as b2 and is accepted
  - exchange fills b2 with 4 @ 0.99
  - customer expects PartiallyFilled 4 @ 0.99 for b2: {CumQty: 4, LeavesQty: 6, AvgPx: 0.99}
  - exchange cancels b2: {text: operator}
  - customer expects Cancelled for b2: {CumQty: 4, LeavesQty: 0, Text: (contains operator), rule: CTRL-1}
