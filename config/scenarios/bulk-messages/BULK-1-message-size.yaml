title: A bulk message holds at most 100 bids and offers, and a larger one changes nothing
venues: pre-2024
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes and is accepted:
      entries: [{copies: 50, BidPx: 1.00, BidSize: 10, OfferPx: 1.30, OfferSize: 10}]
  - alpha quotes as too_many:
      entries:
        - {copies: 50, BidPx: 1.01, BidSize: 10, OfferPx: 1.29, OfferSize: 10}
        - 10 @ 1.02 / -
  - alpha expects MassQuoteAck for too_many: {QuoteAckStatus: Rejected, QuoteRejectReason: ExceedsLimit, reason: M, rule: BULK-1}
  - book is: {bids: [10 @ 1.00], offers: [10 @ 1.30]}
