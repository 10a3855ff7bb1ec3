title: Interest queues in preopen, and opens at the price nearest the away midpoint
venues: all
parties: {customer: CUST, firm: FIRM}
steps:
  - series becomes preopen
  - away becomes 1.00 / 1.30
  - customer buys 10 @ 1.20 as b1 and is accepted
  - firm sells 6 @ 1.10 as s1 and is accepted
  - firm sells 1 @ 1.10 as ioc and is accepted: {TimeInForce: IOC}
  - firm expects Cancelled for ioc: {CumQty: 0}
  - customer expects nothing
  - series becomes open
  - customer expects PartiallyFilled 6 @ 1.15 for b1: {LeavesQty: 4, AvgPx: 1.15, TradeLiquidityIndicator: Auction}
  - firm expects Filled 6 @ 1.15 for s1: {TradeLiquidityIndicator: Auction}
  - book is: {bids: [4 @ 1.20 for b1], offers: []}
