title: A spread far through the legs is rejected, and a nearer one trades up to 5% through them and steps each second
venues: [edgx-2024, c2-2024]
start: 2035-01-08T10:00:00-05:00
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
ignore: [Leg]
parties: {firm: FIRM}
steps:
  - house sells 1 @ 2.00 in $low
  - house sells 1 @ 2.10 in $low
  - house buys 10 @ 1.00 in $high
  - firm buys 2 @ 1.51 in vertical: {RoutingInst: BL}
  - firm expects Rejected: {rule: PROT-7}
  - firm buys 2 @ 1.20 in vertical as bid: {RoutingInst: BL}
  - firm expects New for bid: {Price: 1.20, WorkingPrice: 1.05}
  - firm expects Package 1 @ 1.00 for bid
  - book of vertical is: {bids: [1 @ 1.05 for bid]}
  - clock advances 1s
  - firm expects Package 1 @ 1.10 for bid
