title: A better price takes the agency order only if it covers it all
venues: [edgx-2019]
parties: {firm: FIRM}
steps:
  - clock stops
  - away becomes 1.00 / 1.30
  - firm crosses a buy of 499 @ 1.20: {CrossType: SAM}
  - firm expects Rejected: {rule: CROSS-5}
  - firm expects Rejected: {rule: CROSS-5}
  - firm crosses a buy of 500 @ 1.20 as agency against contra and is accepted: {CrossType: SAM}
  - house responds to agency with 499 @ 1.19
  - clock advances 100 ms
  - firm expects Filled 500 @ 1.20 for agency
  - firm expects Filled 500 @ 1.20 for contra
  - firm crosses a buy of 500 @ 1.20 as taken against left and is accepted: {CrossType: SAM}
  - house responds to taken with 500 @ 1.19
  - clock advances 100 ms
  - firm expects Filled 500 @ 1.19 for taken
  - firm expects Cancelled for left: {CumQty: 0}
