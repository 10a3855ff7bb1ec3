title: A rejected replace leaves the original, unless it asked for cancel on reject
venues: all
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as b1 and is accepted
  - customer replaces b1 with 10 @ 1.005 as r1
  - customer expects OrderCancelReject for r1:
      {OrigClOrdID: $b1, OrdStatus: New, CxlRejResponseTo: Replace, CxlRejReason: ExchangeOption, rule: ORD-2}
  - book is: {bids: [10 @ 1.00 for b1]}
  - customer replaces b1 with 10 @ 1.005 as r2: {CancelOrigOnReject: Y}
  - customer expects OrderCancelReject for r2: {OrigClOrdID: $b1, rule: ORD-2}
  - customer expects Cancelled for b1: {LeavesQty: 0, rule: ORD-6}
  - book is empty
