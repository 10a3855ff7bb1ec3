title: An order names a listed series, and is answered in the form that it used
venues: all
values: {unlisted: XYZ351221C00099000}
parties: {customer: CUST, alpha: ALPHBULK}
steps:
  - customer buys 10 @ 1.00 in $unlisted as b1
  - customer expects Rejected for b1: {OrdRejReason: UnknownSymbol, LeavesQty: 0, CumQty: 0, reason: Y, rule: ORD-1}
  - customer buys 10 @ 1.00 in XYZ as b2: {MaturityMonthYear: 203512, MaturityDay: 21, PutOrCall: Call, StrikePrice: 50}
  - customer expects New for b2: {Symbol: XYZ, MaturityMonthYear: 203512, MaturityDay: 21, PutOrCall: Call, StrikePrice: 50}
  - book is: {bids: [10 @ 1.00 for b2]}
  - alpha quotes 10 @ 1.00 / - in $unlisted as q1
  - alpha expects MassQuoteAck for q1: {BidResult: Rejected, QuoteEntryRejectReason: UnknownSymbol, reason: Y, rule: ORD-1}
