title: A bid trades best offer first and never above the ABO, unless it is a sweep
venues: all
parties: {firm: FIRM, customer: CUST}
steps:
  - firm sells 5 @ 1.22 as above and is accepted
  - firm sells 5 @ 1.20 as at_abo and is accepted
  - firm sells 5 @ 1.18 as best and is accepted
  - away becomes 1.00 / 1.20
  - customer buys 15 @ 1.25 as b1 and is accepted: {RoutingInst: BookOnly, TimeInForce: IOC}
  - customer expects PartiallyFilled 5 @ 1.18 for b1: {TradeLiquidityIndicator: Removed}
  - customer expects PartiallyFilled 5 @ 1.20 for b1: {CumQty: 10, LeavesQty: 5, AvgPx: 1.19}
  - customer expects Cancelled for b1: {CumQty: 10, LeavesQty: 0}
  - firm expects Filled 5 @ 1.18 for best: {TradeLiquidityIndicator: Added}
  - firm expects Filled 5 @ 1.20 for at_abo
  - customer buys 8 @ 1.25 as sweep and is accepted: {RoutingInst: BookOnly, ExecInst: IntermarketSweep}
  - customer expects PartiallyFilled 5 @ 1.22 for sweep
  - firm expects Filled 5 @ 1.22 for above
  - book is: {bids: [3 @ 1.25 for sweep], offers: []}
