title: A replace keeps its place with less size, and loses it with more
venues: all
parties: {customer: CUST, firm: FIRM}
steps:
  - customer buys 10 @ 1.00 as first and is accepted
  - customer buys 10 @ 1.00 as second and is accepted
  - customer replaces first with 8 @ 1.00 as smaller
  - customer expects Replaced for smaller: {OrigClOrdID: $first, OrderQty: 8, LeavesQty: 8, CumQty: 0}
  - book is: {bids: [8 @ 1.00 for smaller, 10 @ 1.00 for second]}
  - customer replaces smaller with 10 @ 1.00 as larger
  - customer expects Replaced for larger: {OrigClOrdID: $smaller, LeavesQty: 10}
  # The sizes are equal, so one contract goes to the older order under pro-rata too (ALLOC-2).
  - firm sells 1 @ 1.00 and is accepted
  - firm expects Filled 1 @ 1.00
  - customer expects PartiallyFilled 1 @ 1.00 for second
