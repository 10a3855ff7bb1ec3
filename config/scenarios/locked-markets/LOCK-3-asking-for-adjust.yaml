title: A quote that asks for Price Adjust gets it only from 2019
venues: all
rules: [LOCK-3, LOCK-2]
parties: {alpha: ALPHBULK}
steps:
  - away becomes 1.00 / 1.20
  - alpha quotes 10 @ 1.20 / - as q1: {DisplayIndicator: PriceAdjust}
  - on edgx-2018, c2-2018:
      - alpha expects MassQuoteAck for q1: {BidResult: Rejected, reason: L, rule: LOCK-3}
  - on edgx-2019, c2-2019, edgx-2024, c2-2024:
      - alpha expects MassQuoteAck for q1: {BidResult: New}
      - alpha expects Repriced for q1: {WorkingPrice: 1.19, reason: L, rule: LOCK-2}
  - on bzx, bzx-2024:
      - alpha expects MassQuoteAck for q1: {QuoteAckStatus: Rejected, rule: LOCK-2}
