title: An order that does not better the complex book, or is below the legs' bid, rests at once
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
parties: {firm: FIRM}
steps:
  - clock stops
  # The legs make a market of 0.80 / 1.20.
  - house buys 10 @ 2.00 in $low
  - house sells 10 @ 2.20 in $low
  - house buys 10 @ 1.00 in $high
  - house sells 10 @ 1.20 in $high
  - firm buys 1 @ 0.79 in vertical as below and is accepted
  - house buys 2 @ 1.00 in vertical
  - firm buys 3 @ 1.00 in vertical as joins and is accepted
  - book of vertical is: {bids: [2 @ 1.00, 3 @ 1.00 for joins, 1 @ 0.79 for below]}
