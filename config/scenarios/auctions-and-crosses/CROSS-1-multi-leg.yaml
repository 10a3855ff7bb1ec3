title: A multi-leg cross is reported by package and by leg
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
  - firm crosses a buy of 50 @ 1.00 in vertical as agency against contra and is accepted
  - clock advances 100 ms
  - firm expects Package 50 @ 1.00 for agency
  - firm expects leg bought 50 @ 2.10 in $low for agency
  - firm expects leg sold 50 @ 1.10 in $high for agency
  - firm expects Package 50 @ 1.00 for contra
  - firm expects leg sold 50 @ 2.10 in $low for contra
  - firm expects leg bought 50 @ 1.10 in $high for contra
