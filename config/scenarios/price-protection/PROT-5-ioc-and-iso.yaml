title: An IOC stops at the drill-through price, which is 0.20 away above 5.00, and an ISO does not
venues: edgx-2024
start: 2035-01-08T10:00:00-05:00
parties: {firm: FIRM}
steps:
  - house sells 1 @ 6.00
  - house sells 1 @ 6.20
  - house sells 1 @ 6.25
  - house sells 1 @ 6.75
  - firm buys 4 @ 6.75 as ioc and is accepted: {TimeInForce: IOC}
  - firm expects PartiallyFilled 1 @ 6.00
  - firm expects PartiallyFilled 1 @ 6.20
  - firm expects Cancelled for ioc: {CumQty: 2, rule: PROT-5}
  - firm buys 2 @ 6.75 and is accepted: {ExecInst: f, RoutingInst: BookOnly}
  - firm expects PartiallyFilled 1 @ 6.25
  - firm expects Filled 1 @ 6.75
