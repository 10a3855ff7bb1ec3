title: An update at the same price may not lock an away offer that has come to it
venues: all
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 10 @ 1.20 / - as old and is accepted: {DisplayIndicator: R}
  - away becomes 1.00 / 1.20
  - alpha quotes 10 @ 1.20 / - as update: {DisplayIndicator: R}
  - alpha expects MassQuoteAck for update: {BidResult: Rejected, rule: LOCK-3}
  - alpha expects Cancelled for old: {rule: BULK-7}
