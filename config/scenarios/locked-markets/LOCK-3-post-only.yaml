title: A Post Only, Cancel Back bid that locks the venue's offer or the ABO is rejected
venues: all
parties: {customer: CUST, firm: FIRM, alpha: ALPHBULK}
steps:
  - customer sells 10 @ 1.20 and is accepted
  - firm buys 10 @ 1.20 as b1: {RoutingInst: PostOnly, DisplayIndicator: CancelBack}
  - firm expects Rejected for b1: {OrdRejReason: ExchangeOption, CumQty: 0, LeavesQty: 0, reason: W, rule: LOCK-3}
  - away becomes 1.00 / 1.15
  - firm buys 10 @ 1.15 as b2: {RoutingInst: PostOnly, DisplayIndicator: CancelBack}
  - firm expects Rejected for b2: {reason: L, rule: LOCK-3}
  - alpha quotes - / 10 @ 1.00 as q1: {DisplayIndicator: CancelBack}
  - alpha expects MassQuoteAck for q1: {OfferResult: Rejected, QuoteEntryRejectReason: InvalidPrice, reason: L, rule: LOCK-3}
  - firm buys 10 @ 1.14 and is accepted: {RoutingInst: PostOnly, DisplayIndicator: CancelBack}
