title: Two complex orders trade ahead of a Customer in a leg only if a leg improves
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
ignore: [Leg]
parties: {alpha: ALPH}
steps:
  # The legs make a market of 0.80 / 1.20.
  - house buys 10 @ 2.00 in $low
  - house sells 10 @ 2.20 in $low
  - house buys 10 @ 1.00 in $high
  - house sells 10 @ 1.20 in $high
  - house sells 1 @ 2.20 in $low: {capacity: C}
  - house sells 5 @ 1.20 in vertical as offer
  - alpha buys 5 @ 1.20 in vertical and is accepted: {RoutingInst: DL, TimeInForce: IOC}
  - alpha expects Cancelled: {CumQty: 0}
  - house sells 5 @ 1.19 in vertical
  - alpha buys 5 @ 1.20 in vertical and is accepted: {RoutingInst: DL, TimeInForce: IOC}
  - alpha expects Package 5 @ 1.19
  - book of vertical is: {bids: [], offers: [5 @ 1.20 for offer]}
