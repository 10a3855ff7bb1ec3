title: A ClOrdID that is in use is rejected, and the live order stays
venues: all
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as b1 and is accepted
  - customer buys 5 @ 1.05: {ClOrdID: $b1}
  - customer expects Rejected for b1: {OrdRejReason: Duplicate, reason: D, rule: ORD-4}
  - book is: {bids: [10 @ 1.00 for b1]}
  - customer cancels b1 as c1
  - customer expects Cancelled for c1: {OrigClOrdID: $b1, OrderQty: 10, Price: 1.00}
