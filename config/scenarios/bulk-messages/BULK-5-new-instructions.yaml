title: A quote with a new instruction is changed, and with a new capacity it loses its place
venues: pre-2024
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 5 @ 1.00 / - and is accepted
  - alpha quotes 5 @ 1.00 / - as same
  - alpha expects MassQuoteAck for same: {BidResult: N}
  - alpha quotes 5 @ 1.00 / - as guarded: {PreventMatch: NF}
  - alpha expects MassQuoteAck for guarded: {BidResult: R}
  - alpha quotes 5 @ 1.00 / - as customer: {PreventMatch: NF, 47: C}
  - alpha expects MassQuoteAck for customer: {BidResult: L}
