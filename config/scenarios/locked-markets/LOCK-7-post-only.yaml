title: On BZX a Post Only order trades for enough price improvement, and before 2024 a quote never does
venues: all
parties: {customer: CUST, alpha: ALPHBULK, firm: FIRM}
steps:
  - customer sells 10 @ 1.20 and is accepted
  - on bzx:
      - alpha quotes 10 @ 1.21 / - as q1
      - alpha expects MassQuoteAck for q1: {BidResult: Rejected, reason: W, rule: LOCK-7}
  - on bzx, bzx-2024:
      - firm buys 10 @ 1.20 as locks: {RoutingInst: PostOnly}
      - firm expects Rejected for locks: {reason: W, rule: LOCK-7}
  - firm buys 10 @ 1.21 as crosses: {RoutingInst: PostOnly}
  - on bzx, bzx-2024:
      - firm expects New for crosses
      - firm expects Filled 10 @ 1.20 for crosses: {TradeLiquidityIndicator: Removed}
      - customer expects Filled 10 @ 1.20
  - except on bzx, bzx-2024:
      - firm expects New for crosses: {WorkingPrice: 1.19}
