title: A better response fills first, and the initiator has what is left
venues: [edgx-2019]
parties: {firm: FIRM}
steps:
  - clock stops
  - away becomes 1.00 / 1.30
  - firm crosses a buy of 100 @ 1.20 as agency against contra and is accepted
  - house responds to agency with 30 @ 1.19
  - clock advances 100 ms
  - firm expects PartiallyFilled 30 @ 1.19 for agency
  - firm expects Filled 70 @ 1.20 for agency
  - firm expects PartiallyFilled 70 @ 1.20 for contra
  - firm expects Cancelled for contra
