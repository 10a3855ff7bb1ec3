title: Under 50 contracts in a market one tick wide, the stop price must improve on the offer
venues: [edgx-2019]
parties: {firm: FIRM}
steps:
  - clock stops
  - away becomes 1.19 / 1.20
  - firm crosses a buy of 49 @ 1.20
  - firm expects Rejected: {rule: CROSS-2}
  - firm expects Rejected: {rule: CROSS-2}
  - firm crosses a buy of 49 @ 1.19 and is accepted
  - firm crosses a buy of 50 @ 1.20 and is accepted
