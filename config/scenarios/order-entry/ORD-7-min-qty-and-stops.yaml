title: MinQty is ignored unless IOC and counts only this book, and a stop order must be able to rest
venues: 2024
parties: {firm: FIRM}
steps:
  - away becomes 1.00 / 10 @ 1.20
  - house sells 2 @ 1.20
  - firm buys 5 @ 1.20 as ioc and is accepted: {TimeInForce: IOC, MinQty: 3}
  - firm expects Cancelled for ioc: {CumQty: 0, rule: ORD-7}
  - away becomes 1.00 / 1.30
  - firm buys 5 @ 1.20 as day and is accepted: {MinQty: 3}
  - firm expects PartiallyFilled 2 @ 1.20 for day
  - firm buys 1 @ 1.50: {StopPx: 1.40, TimeInForce: IOC}
  - firm expects Rejected: {rule: ORD-7}
