title: A quote may cross the NBO by 5%, at least 0.05 and at most 1.00
venues: 2024
ignore: Repriced
parties: {alpha: ALPHBULK}
steps:
  - away becomes - / 0.50
  - alpha quotes 1 @ 0.56 / -
  - alpha expects MassQuoteAck: {BidResult: Rejected, rule: PROT-1}
  - alpha quotes 1 @ 0.55 / - and is accepted
  - alpha quotes 0 / - and is accepted
  - away becomes - / 10.00
  - alpha quotes 1 @ 10.55 / -
  - alpha expects MassQuoteAck: {BidResult: Rejected, rule: PROT-1}
  - alpha quotes 1 @ 10.50 / - and is accepted
  - alpha quotes 0 / - and is accepted
  - away becomes - / 40.00
  - alpha quotes 1 @ 41.05 / -
  - alpha expects MassQuoteAck: {BidResult: Rejected, rule: PROT-1}
  - alpha quotes 1 @ 41.00 / - and is accepted
