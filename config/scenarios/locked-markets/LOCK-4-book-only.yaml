title: A Book Only, Cancel Back bid trades up to the ABO, and the rest is cancelled
venues: all
parties: {customer: CUST, alpha: ALPHBULK, firm: FIRM}
steps:
  - away becomes 1.00 / 1.20
  - customer sells 4 @ 1.20 and is accepted
  - alpha quotes 10 @ 1.25 / - as q1: {RoutingInst: BookOnly, DisplayIndicator: CancelBack}
  - alpha expects MassQuoteAck for q1: {BidResult: New, QuoteEntryRejectReason: (absent)}
  - alpha expects PartiallyFilled 4 @ 1.20 for q1: {LeavesQty: 6, TradeLiquidityIndicator: Removed}
  - alpha expects Cancelled for q1: {CumQty: 4, LeavesQty: 0, AvgPx: 1.20, reason: L, rule: LOCK-4}
  - customer expects Filled 4 @ 1.20
  - firm buys 10 @ 1.20 as b1 and is accepted: {RoutingInst: BookOnly, DisplayIndicator: CancelBack}
  - firm expects Cancelled for b1: {CumQty: 0, reason: L, rule: LOCK-4}
  - book is empty
