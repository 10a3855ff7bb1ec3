title: A smaller order keeps its time, and a larger one loses it
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
parties: {firm: FIRM}
steps:
  - firm buys 10 @ 1.00 in vertical as bid and is accepted: {RoutingInst: BL}
  - house buys 7 @ 1.00 in vertical as other
  - firm replaces bid with 8 @ 1.00 as smaller and is accepted
  - book of vertical is: {bids: [8 @ 1.00 for smaller, 7 @ 1.00 for other]}
  - firm replaces smaller with 9 @ 1.00 as larger and is accepted
  - book of vertical is: {bids: [7 @ 1.00 for other, 9 @ 1.00 for larger]}
  - firm cancels larger and is accepted
  - book of vertical is: {bids: [7 @ 1.00 for other]}
