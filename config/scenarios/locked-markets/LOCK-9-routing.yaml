title: A routable bid trades here first, then uses up the away offer, and goes on to its limit
venues: all
parties: {firm: FIRM, customer: CUST}
steps:
  - firm sells 3 @ 1.20 and is accepted
  - firm sells 2 @ 1.22 and is accepted
  - away becomes 1.00 / 5 @ 1.20
  - customer buys 15 @ 1.22 as b1 and is accepted
  - customer expects PartiallyFilled 3 @ 1.20 for b1: {TradeLiquidityIndicator: Removed, ContraCapacity: Firm}
  - customer expects PartiallyFilled 5 @ 1.20 for b1: {TradeLiquidityIndicator: Routed, CumQty: 8, LeavesQty: 7}
  - customer expects PartiallyFilled 2 @ 1.22 for b1: {TradeLiquidityIndicator: Removed, CumQty: 10, LeavesQty: 5, AvgPx: 1.204}
  - firm expects Filled 3 @ 1.20
  - firm expects Filled 2 @ 1.22
  - book is: {bids: [5 @ 1.22 for b1], offers: []}
