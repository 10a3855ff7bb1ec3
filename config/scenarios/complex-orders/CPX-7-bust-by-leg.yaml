title: A bust changes one leg, and leaves the package as it was
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
parties: {firm: FIRM}
steps:
  # The legs make a market of 0.80 / 1.20.
  - house buys 10 @ 2.00 in $low
  - house sells 10 @ 2.20 in $low
  - house buys 10 @ 1.00 in $high
  - house sells 10 @ 1.20 in $high
  - firm buys 8 @ 1.00 in vertical as bid and is accepted: {RoutingInst: BL}
  - house sells 5 @ 1.00 in vertical
  - firm expects Package 5 @ 1.00
  - firm expects leg bought 5 @ 2.10 in $low
  - firm expects leg sold 5 @ 1.10 in $high: {save: {leg: ExecID}}
  - exchange busts the last trade of bid
  - firm expects Busted: {ExecRefID: $leg, Side: Sell}
  - firm cancels bid
  - firm expects Cancelled: {CumQty: 5, AvgPx: 1.00}
