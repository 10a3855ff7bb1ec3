title: An update at the same price is checked like any other
venues: all
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 10 @ 1.90 / - as old and is accepted
  - away becomes 0.50 / 0.60
  - alpha quotes 9 @ 1.90 / - as update
  - alpha expects MassQuoteAck for update: {BidResult: Rejected, rule: PROT-1}
  - alpha expects Cancelled for old: {rule: BULK-7}
  - book is empty
