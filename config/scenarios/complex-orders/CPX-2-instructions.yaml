title: Post Only may not lock either market, there is no FOK, and what is left of an IOC is cancelled
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
ignore: [Leg]
parties: {firm: FIRM}
steps:
  # The legs make a market of 0.80 / 1.20.
  - house buys 10 @ 2.00 in $low
  - house sells 10 @ 2.20 in $low
  - house buys 10 @ 1.00 in $high
  - house sells 10 @ 1.20 in $high
  - firm buys 1 @ 1.20 in vertical: {RoutingInst: P}
  - firm expects Rejected: {rule: CPX-2}
  - house sells 2 @ 1.10 in vertical
  - firm buys 1 @ 1.10 in vertical: {RoutingInst: P}
  - firm expects Rejected: {rule: CPX-2}
  - firm buys 1 @ 1.09 in vertical as posted and is accepted: {RoutingInst: P}
  - firm buys 1 @ 1.10 in vertical: {TimeInForce: FOK}
  - firm expects Rejected: {rule: CPX-2}
  - firm buys 5 @ 1.10 in vertical and is accepted: {TimeInForce: IOC}
  - firm expects Package 2 @ 1.10
  - firm expects Cancelled: {CumQty: 2}
  - book of vertical is: {bids: [1 @ 1.09 for posted], offers: []}
