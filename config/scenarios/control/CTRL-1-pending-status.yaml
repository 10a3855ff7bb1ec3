title: While a replace or a cancel is held, the order's fills carry the pending status
venues: all
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as b1 and is accepted
  - exchange injects hold on customer
  - customer replaces b1 with 8 @ 1.00 as b2
  - customer expects PendingReplace for b2
  - exchange fills b1 with 2
  - customer expects PartiallyFilled 2 @ 1.00 for b1: {OrdStatus: PendingReplace, LeavesQty: 8}
  - exchange clears the faults of customer
  - customer expects Replaced for b2: {OrdStatus: PartiallyFilled, LeavesQty: 6}
  - exchange injects hold on customer
  - customer cancels b2 as c1
  - customer expects PendingCancel for c1
  - exchange fills b2 with 1
  - customer expects PartiallyFilled 1 @ 1.00 for b2: {OrdStatus: PendingCancel, LeavesQty: 5}
  - exchange clears the faults of customer
  - customer expects Cancelled for c1: {CumQty: 3}
