title: Leg prices add up to the net, each as far through its market as the net is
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
  - house sells 5 @ 1.10 in vertical
  - firm buys 5 @ 1.15 in vertical as bid and is accepted: {RoutingInst: BL}
  - firm expects Package 5 @ 1.10 for bid
  - firm expects leg bought 5 @ 2.15 in $low for bid
  - firm expects leg sold 5 @ 1.05 in $high for bid
