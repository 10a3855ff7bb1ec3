title: A halt in one leg rejects new spreads, and does to resting ones what it does to simple orders
venues: [edgx-2019, edgx-2024]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
parties: {firm: FIRM}
steps:
  - firm buys 5 @ 1.00 in vertical as resting and is accepted: {RoutingInst: BL}
  - series $low becomes halted
  - on edgx-2024:
      - firm expects Cancelled for resting
      - book of vertical is empty
  - on edgx-2019:
      - book of vertical is: {bids: [5 @ 1.00 for resting]}
  - firm buys 5 @ 1.00 in vertical as late
  - firm expects Rejected for late: {rule: DAY-2}
