title: BZX has no complex orders
venues: [bzx-2018]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
parties: {firm: FIRM}
steps:
  - firm buys 1 @ 1.00 in vertical as spread
  - firm expects Rejected for spread: {rule: CPX-1}
