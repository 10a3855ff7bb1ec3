title: A replace that only lowers the size is checked like any other
venues: all
parties: {firm: FIRM}
steps:
  - firm buys 10 @ 1.90 as bid and is accepted
  - away becomes 0.50 / 0.60
  - firm replaces bid with 9 @ 1.90 as smaller
  - firm expects OrderCancelReject for smaller: {rule: PROT-2}
  - book is: {bids: [10 @ 1.90 for bid]}
