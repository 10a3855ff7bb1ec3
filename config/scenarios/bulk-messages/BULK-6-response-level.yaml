title: QuoteResponseLevel chooses which entries the acknowledgement lists
venues: all
values: {put: XYZ351221P00050000}
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 10 @ 1.00 / 10 @ 1.30: {QuoteResponseLevel: OnlyRejects}
  - alpha quotes 10 @ 1.20 / 10 @ 1.20 in $put: {QuoteResponseLevel: None}
  - alpha expects nothing
  - alpha quotes as q1:
      QuoteResponseLevel: OnlyRejects
      entries: [10 @ 1.01 / 10 @ 1.29, 10 @ 1.20 / 10 @ 1.20 in $put as locked]
  - alpha expects MassQuoteAck for q1:
      entries: [{QuoteEntryID: $locked, BidResult: Rejected, OfferResult: Rejected}]
  - book is: {bids: [10 @ 1.01], offers: [10 @ 1.29]}
