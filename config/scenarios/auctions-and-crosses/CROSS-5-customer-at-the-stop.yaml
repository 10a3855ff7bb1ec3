title: A Customer at the stop price, without enough size, cancels the cross
venues: [edgx-2019]
parties: {firm: FIRM}
steps:
  - clock stops
  - away becomes 1.00 / 1.30
  - firm crosses a buy of 500 @ 1.20 as agency against contra and is accepted: {CrossType: SAM}
  - house sells 10 @ 1.20 as resting: {capacity: C}
  - clock advances 100 ms
  - firm expects Cancelled for agency: {CumQty: 0, rule: CROSS-5}
  - firm expects Cancelled for contra: {CumQty: 0}
  - book is: {offers: [10 @ 1.20 for resting]}
