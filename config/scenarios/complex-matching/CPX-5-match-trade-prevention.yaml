title: MTP keeps a spread from its firm's order in a leg, and from its firm's spread
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
parties: {firm: FIRM}
steps:
  - house buys 10 @ 1.00 in $high
  - firm sells 5 @ 2.20 in $low as simple and is accepted: {PreventMatch: NF}
  - firm buys 5 @ 1.20 in vertical as newest and is accepted: {RoutingInst: BL, PreventMatch: NF}
  - firm expects Cancelled for newest: {CumQty: 0, rule: MTP-1}
  - book of $high is: {bids: [10 @ 1.00]}
  - firm sells 5 @ 1.10 in vertical as oldest and is accepted: {RoutingInst: BL, PreventMatch: NF}
  - firm buys 5 @ 1.10 in vertical as bid and is accepted: {RoutingInst: BL, PreventMatch: OF}
  - firm expects Cancelled for oldest: {rule: MTP-2}
  - book of vertical is: {bids: [5 @ 1.10 for bid], offers: []}
