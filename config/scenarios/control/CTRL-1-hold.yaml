title: A held cancel is pending, and loses the race to a fill
venues: all
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as b1 and is accepted
  - exchange injects hold on customer
  - customer cancels b1 as c1
  - customer expects PendingCancel for c1: {OrdStatus: PendingCancel, OrigClOrdID: $b1, rule: CTRL-1}
  - exchange fills b1
  - customer expects Filled 10 @ 1.00 for b1: {LeavesQty: 0}
  - exchange clears the faults of customer
  - customer expects OrderCancelReject for c1: {OrdStatus: Filled, CxlRejReason: TooLate, reason: J}
