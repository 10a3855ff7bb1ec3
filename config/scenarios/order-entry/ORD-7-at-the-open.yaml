title: An at-the-open order is taken only before the opening, and trades only in it
venues: all
parties: {customer: CUST, firm: FIRM}
steps:
  - customer buys 10 @ 1.20: {TimeInForce: AtTheOpen}
  - customer expects Rejected: {OrdRejReason: TooLate, reason: J, rule: ORD-7}
  - series becomes preopen
  - customer buys 10 @ 1.20 as b1 and is accepted: {TimeInForce: AtTheOpen}
  - firm sells 4 @ 1.20 and is accepted
  - series becomes open
  - firm expects Filled 4 @ 1.20
  - customer expects PartiallyFilled 4 @ 1.20 for b1: {TradeLiquidityIndicator: Auction}
  - customer expects Cancelled for b1: {CumQty: 4, LeavesQty: 0, rule: ORD-7}
