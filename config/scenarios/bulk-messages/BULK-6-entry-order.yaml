title: Entries apply in order, and a market maker never meets its own old quote
venues: all
values: {put: XYZ351221P00050000}
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 10 @ 1.00 / 10 @ 1.10 and is accepted
  - alpha quotes as q1:
      entries: [10 @ 1.10 / 10 @ 1.20, 10 @ 1.25 / 10 @ 1.35 as last]
  - alpha expects MassQuoteAck for q1:
      entries: [{copies: 2, BidResult: LostPlace, OfferResult: LostPlace}]
  - book is: {bids: [10 @ 1.25 for last], offers: [10 @ 1.35 for last]}
  - alpha quotes 10 @ 1.20 / 10 @ 1.20 in $put as locked
  - alpha expects MassQuoteAck for locked:
      {QuoteAckStatus: Accepted, BidResult: Rejected, OfferResult: Rejected, QuoteEntryRejectReason: InvalidSpread, rule: BULK-6}
