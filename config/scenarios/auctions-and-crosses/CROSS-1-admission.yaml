title: Every order of a cross is accepted, or every one is rejected
venues: [edgx-2019]
parties: {firm: FIRM}
steps:
  - clock stops
  - away becomes 1.00 / 1.30
  - firm crosses a buy of 100 @ 1.31 as outside against other
  - firm expects Rejected for outside: {Text: (contains outside the NBBO)}
  - firm expects Rejected for other: {Text: (contains outside the NBBO)}
  - firm crosses a buy of 100 @ 1.20: {contras: [{AllocQty: 60}, {AllocQty: 30}]}
  - firm expects Rejected: {rule: CROSS-1}
  - firm expects Rejected: {rule: CROSS-1}
  - firm expects Rejected: {rule: CROSS-1}
  - house buys 1 @ 1.10: {capacity: C}
  - firm crosses a buy of 100 @ 1.10
  - firm expects Rejected: {Text: (contains a resting Customer)}
  - firm expects Rejected: {Text: (contains a resting Customer)}
