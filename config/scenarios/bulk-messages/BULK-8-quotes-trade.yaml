title: A quote ranks and trades like an order
venues: all
parties: {firm: FIRM, alpha: ALPHBULK, customer: CUST}
steps:
  - firm sells 5 @ 1.21 and is accepted
  - alpha quotes as q1 and is accepted: {entries: [10 @ 1.00 / 5 @ 1.20 as e1]}
  - customer buys 10 @ 1.21 as b1 and is accepted
  - customer expects PartiallyFilled 5 @ 1.20 for b1: {CumQty: 5, LeavesQty: 5, AvgPx: 1.20, ContraCapacity: MarketMaker}
  - customer expects Filled 5 @ 1.21 for b1: {CumQty: 10, LeavesQty: 0, AvgPx: 1.205, ContraCapacity: Firm}
  - alpha expects Filled 5 @ 1.20 for e1: {QuoteID: $q1, Side: Sell, TradeLiquidityIndicator: Added, ContraCapacity: Customer}
  - firm expects Filled 5 @ 1.21
