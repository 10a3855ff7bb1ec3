title: No net price is worse than the legs give
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
parties: {alpha: ALPH}
steps:
  # The legs make a market of 0.80 / 1.20.
  - house buys 10 @ 2.00 in $low
  - house sells 10 @ 2.20 in $low
  - house buys 10 @ 1.00 in $high
  - house sells 10 @ 1.20 in $high
  - house sells 5 @ 1.25 in vertical as offer
  - alpha buys 5 @ 1.25 in vertical and is accepted: {RoutingInst: DL, TimeInForce: IOC}
  - alpha expects Cancelled: {CumQty: 0}
  - book of vertical is: {bids: [], offers: [5 @ 1.25 for offer]}
