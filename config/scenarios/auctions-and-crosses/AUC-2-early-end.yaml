title: A better bid in the complex book ends a spread's auction early
venues: [edgx-2019, c2-2019]
start: 2035-01-08T10:00:00-05:00
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
ignore: [Leg]
parties: {firm: FIRM, customer: CUST}
steps:
  - firm buys 1 @ 1.00 in vertical as exposed and is accepted: {RoutingInst: BS}
  - book of vertical is: {bids: []}
  - customer buys 1 @ 1.01 in vertical as better and is accepted: {RoutingInst: BL}
  - book of vertical is: {bids: [1 @ 1.01 for better, 1 @ 1.00 for exposed]}
