title: The same legs, in any order or mirrored, share one book
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
  reordered: [sell $high, buy $low]
  mirrored: [sell $low, buy $high]
ignore: [Leg]
parties: {firm: FIRM, customer: CUST}
steps:
  - firm buys 10 @ 1.00 in vertical as first and is accepted: {RoutingInst: BL}
  - firm buys 3 @ 1.00 in reordered as second and is accepted: {RoutingInst: BL}
  - customer buys 5 @ -1.10 in mirrored as credit and is accepted: {RoutingInst: BL}
  - book of vertical is: {bids: [10 @ 1.00 for first, 3 @ 1.00 for second], offers: [5 @ 1.10 for credit]}
  - book of mirrored is: {bids: [5 @ -1.10 for credit], offers: [10 @ -1.00 for first, 3 @ -1.00 for second]}
  - house buys 5 @ 1.10 in vertical
  - customer expects Package 5 @ -1.10 for credit: {Side: Buy}
