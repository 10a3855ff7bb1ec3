title: A new quote replaces the old, and the acknowledgement says how
venues: pre-2024
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 10 @ 1.00 / 10 @ 1.30
  - alpha expects MassQuoteAck: {QuoteAckStatus: Accepted, BidResult: New, OfferResult: New}
  - alpha quotes 8 @ 1.00 / 10 @ 1.30
  - alpha expects MassQuoteAck: {BidResult: KeptPlace, OfferResult: NoChange}
  - alpha quotes 9 @ 1.00 / 10 @ 1.29
  - alpha expects MassQuoteAck: {BidResult: LostPlace, OfferResult: LostPlace}
  - alpha quotes 0 / -
  - alpha expects MassQuoteAck: {BidResult: Cancelled, OfferResult: (absent)}
  - book is: {bids: [], offers: [10 @ 1.29]}
  # Another EFID has a quote of its own.
  - alpha quotes - / 5 @ 1.31: {OnBehalfOfCompID: ALP2}
  - alpha expects MassQuoteAck: {OfferResult: New}
  - book is: {offers: [10 @ 1.29, 5 @ 1.31]}
