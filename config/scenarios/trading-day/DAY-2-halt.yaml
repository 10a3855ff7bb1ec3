title: In a halt only cancels work, and resting interest stays
venues: [pre-2024, c2-2024]
parties: {customer: CUST, alpha: ALPHBULK}
steps:
  - customer buys 10 @ 1.00 as b1 and is accepted
  - customer buys 5 @ 0.99 as b2 and is accepted
  - series becomes halted
  - customer buys 10 @ 1.01
  - customer expects Rejected: {OrdRejReason: ExchangeClosed, reason: H, rule: DAY-2}
  - customer replaces b1 with 10 @ 1.01 as r1
  - customer expects OrderCancelReject for r1: {CxlRejReason: ExchangeOption, reason: H, rule: DAY-2}
  - alpha quotes 10 @ 1.00 / - as q1
  - alpha expects MassQuoteAck for q1: {BidResult: Rejected, QuoteEntryRejectReason: ExchangeClosed, reason: H, rule: DAY-2}
  - customer cancels b2 and is accepted
  - series is halted
  - book is: {bids: [10 @ 1.00 for b1]}
