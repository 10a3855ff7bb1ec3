title: An order legs in whole units, and the rest legs when the legs reach it
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  ratio: [buy $low, sell 2 $high]
parties: {firm: FIRM}
steps:
  - house sells 10 @ 2.20 in $low
  - house buys 7 @ 1.00 in $high
  - firm buys 5 @ 0.20 in ratio as bid and is accepted: {RoutingInst: BL}
  - firm expects Package 3 @ 0.20 for bid: {LeavesQty: 2}
  - firm expects leg bought 3 @ 2.20 in $low
  - firm expects leg sold 6 @ 1.00 in $high
  - book of $high is: {bids: [1 @ 1.00]}
  - house buys 4 @ 1.01 in $high
  - firm expects Package 2 @ 0.18 for bid: {LeavesQty: 0}
  - firm expects leg bought 2 @ 2.20 in $low
  - firm expects leg sold 4 @ 1.01 in $high
