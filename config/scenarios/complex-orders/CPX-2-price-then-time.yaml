title: The best net price trades first, and then the oldest order
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
ignore: [Leg]
parties: {firm: FIRM}
steps:
  - house sells 2 @ 1.10 in vertical
  - house sells 6 @ 1.10 in vertical as newer
  - house sells 1 @ 1.05 in vertical
  - firm buys 4 @ 1.10 in vertical as bid and is accepted: {RoutingInst: BL}
  - firm expects Package 1 @ 1.05 for bid
  - firm expects Package 2 @ 1.10 for bid
  - firm expects Package 1 @ 1.10 for bid: {LeavesQty: 0}
  - book of vertical is: {bids: [], offers: [5 @ 1.10 for newer]}
