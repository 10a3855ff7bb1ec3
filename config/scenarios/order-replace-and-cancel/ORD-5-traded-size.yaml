title: The new size includes what has traded
venues: all
parties: {customer: CUST, firm: FIRM}
steps:
  - customer buys 10 @ 1.00 as b1 and is accepted
  - firm sells 4 @ 1.00 and is accepted
  - firm expects Filled 4 @ 1.00
  - customer expects PartiallyFilled 4 @ 1.00 for b1: {CumQty: 4, LeavesQty: 6, AvgPx: 1.00}
  - customer replaces b1 with 7 @ 1.01 as b2
  - customer expects Replaced for b2: {OrdStatus: PartiallyFilled, OrderQty: 7, Price: 1.01, CumQty: 4, LeavesQty: 3}
  - customer replaces b2 as other_side: {Side: Sell}
  - customer expects OrderCancelReject for other_side: {CxlRejResponseTo: Replace, CxlRejReason: ExchangeOption, rule: ORD-5}
  - customer replaces b2 with 4 @ 1.01 as b3
  - customer expects ExecutionReport for b3: {OrigClOrdID: $b2, CumQty: 4, LeavesQty: 0, rule: ORD-5}
  - book is empty
