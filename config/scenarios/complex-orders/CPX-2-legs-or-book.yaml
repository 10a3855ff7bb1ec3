title: At one price, EDGX fills Customers in the legs, the complex book and then the legs, and C2 legs first
venues: [edgx-2019, c2-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
ignore: [Leg]
parties: {firm: FIRM}
steps:
  - house sells 2 @ 2.20 in $low: {capacity: C}
  - house sells 4 @ 2.20 in $low
  - house buys 2 @ 1.00 in $high: {capacity: C}
  - house buys 4 @ 1.00 in $high
  - house sells 3 @ 1.20 in vertical
  - firm buys 9 @ 1.20 in vertical and is accepted: {RoutingInst: BL}
  - on edgx-2019:
      - firm expects Package 2 @ 1.20
      - firm expects Package 3 @ 1.20
      - firm expects Package 4 @ 1.20
  - on c2-2019:
      - firm expects Package 6 @ 1.20
      - firm expects Package 3 @ 1.20
