title: A rejected update cancels the quote that it would have replaced
venues: all
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 10 @ 1.00 / 10 @ 1.30 as old and is accepted
  - alpha quotes 10 @ 1.005 / - as update
  - alpha expects MassQuoteAck for update:
      {QuoteAckStatus: Accepted, BidResult: Rejected, QuoteEntryRejectReason: InvalidPrice, rule: ORD-2}
  - alpha expects Cancelled for old: {QuoteID: $old, Side: Buy, Price: 1.00, LeavesQty: 0, reason: A, rule: BULK-7}
  - book is: {bids: [], offers: [10 @ 1.30 for old]}
