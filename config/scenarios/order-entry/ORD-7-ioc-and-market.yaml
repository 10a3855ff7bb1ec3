title: IOC and market orders cancel what does not trade at once
venues: pre-2024
parties: {firm: FIRM, customer: CUST}
steps:
  - firm sells 4 @ 1.20 and is accepted
  - customer buys 10 @ 1.20 as ioc and is accepted: {TimeInForce: IOC}
  - customer expects PartiallyFilled 4 @ 1.20 for ioc: {CumQty: 4, LeavesQty: 6}
  - customer expects Cancelled for ioc: {CumQty: 4, LeavesQty: 0, AvgPx: 1.20, reason: N, rule: ORD-7}
  - firm expects Filled 4 @ 1.20
  - customer buys 10 as market and is accepted
  - customer expects Cancelled for market: {OrdType: Market, CumQty: 0, LeavesQty: 0, reason: N, rule: ORD-7}
  - customer buys 10 @ 1.20: {TimeInForce: IOC, RoutingInst: PostOnly}
  - customer expects Rejected: {rule: ORD-7}
