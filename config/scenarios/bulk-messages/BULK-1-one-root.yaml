title: From 2024 a bulk message holds at most 20 bids and offers, in one root
venues: 2024
values: {nickel: NKL351221C00025000}
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes and is accepted:
      entries: [{copies: 10, BidPx: 1.00, BidSize: 10, OfferPx: 1.30, OfferSize: 10}]
  - alpha quotes as too_many:
      entries: [{copies: 21, BidPx: 1.01, BidSize: 10}]
  - alpha expects MassQuoteAck for too_many: {QuoteAckStatus: Rejected, rule: BULK-1}
  - alpha quotes as two_roots:
      entries: [10 @ 1.02 / -, 10 @ 1.00 / - in $nickel]
  - alpha expects MassQuoteAck for two_roots: {QuoteAckStatus: Rejected, rule: BULK-1}
  - book is: {bids: [10 @ 1.00], offers: [10 @ 1.30]}
