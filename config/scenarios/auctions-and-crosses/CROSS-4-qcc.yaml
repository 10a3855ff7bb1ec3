title: A QCC of 1,000 contracts trades at once, unless a Customer rests at that price
venues: [edgx-2019]
parties: {firm: FIRM}
steps:
  - clock stops
  - away becomes 1.00 / 1.30
  - firm crosses a sell of 999 @ 1.20: {CrossType: QCC}
  - firm expects Rejected: {rule: CROSS-4}
  - firm expects Rejected: {rule: CROSS-4}
  - house buys 5 @ 1.20 as resting
  - firm crosses a sell of 1000 @ 1.20 as agency against contra and is accepted: {CrossType: QCC}
  - firm expects Filled 1000 @ 1.20 for agency
  - firm expects Filled 1000 @ 1.20 for contra
  - book is: {bids: [5 @ 1.20 for resting]}
  - house buys 1 @ 1.20: {capacity: C}
  - firm crosses a sell of 1000 @ 1.20: {CrossType: QCC}
  - firm expects Rejected: {rule: CROSS-4}
  - firm expects Rejected: {rule: CROSS-4}
