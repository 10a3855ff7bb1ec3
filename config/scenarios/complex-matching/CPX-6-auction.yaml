title: A Day order is exposed for 100 ms, takes the best responses, and then rests
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
ignore: [Leg]
parties: {customer: CUST, alpha: ALPH}
steps:
  - clock stops
  # The legs make a market of 0.80 / 1.20.
  - house buys 10 @ 2.00 in $low
  - house sells 10 @ 2.20 in $low
  - house buys 10 @ 1.00 in $high
  - house sells 10 @ 1.20 in $high
  - customer buys 10 @ 1.10 in vertical as bid and is accepted
  - alpha responds to bid with 4 @ 1.05 as response and is accepted
  - alpha responds to bid with 4 @ 1.15 as worse and is accepted
  - house responds to bid with 3 @ 1.10
  - book of vertical is empty
  - clock advances 99 ms
  - customer expects nothing
  - clock advances 1 ms
  - customer expects Package 4 @ 1.05 for bid
  - customer expects Package 3 @ 1.10 for bid
  - alpha expects Package 4 @ 1.05 for response
  - alpha expects Cancelled for worse
  - book of vertical is: {bids: [3 @ 1.10 for bid], offers: []}
