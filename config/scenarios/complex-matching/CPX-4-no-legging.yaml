title: Two calls on one side do not leg, and a call with a put does
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000, put: XYZ351221P00050000}
strategies:
  calls: [buy $low, buy $high]
  straddle: [buy $high, buy $put]
ignore: [Leg]
parties: {firm: FIRM}
steps:
  - house sells 10 @ 2.20 in $low
  - house sells 10 @ 1.20 in $high
  - house sells 10 @ 0.50 in $put
  - firm buys 1 @ 3.40 in calls as resting and is accepted: {RoutingInst: BL}
  - book of calls is: {bids: [1 @ 3.40 for resting]}
  - firm buys 1 @ 1.70 in straddle as legged and is accepted: {RoutingInst: BL}
  - firm expects Package 1 @ 1.70 for legged
