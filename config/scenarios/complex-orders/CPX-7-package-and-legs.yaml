title: A fill is a report for the package, and then one for each trade of each leg in the order's own order
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [sell $high, buy $low]
parties: {firm: FIRM}
steps:
  - house sells 5 @ 2.20 in $low
  - house buys 2 @ 1.00 in $high: {capacity: C}
  - house buys 3 @ 1.00 in $high
  - firm buys 5 @ 1.20 in vertical as bid: {RoutingInst: BL}
  - firm expects New for bid: {MultiLegReportingType: Package}
  - firm expects Package 5 @ 1.20 for bid: {OrdStatus: Filled, save: {fill: ExecID}}
  - firm expects leg sold 2 @ 1.00 in $high for bid: {SecondaryExecID: $fill, CumQty: 2, Price: (absent)}
  - firm expects leg sold 3 @ 1.00 in $high for bid: {SecondaryExecID: $fill, CumQty: 5}
  - firm expects leg bought 5 @ 2.20 in $low for bid: {SecondaryExecID: $fill, CumQty: 5}
