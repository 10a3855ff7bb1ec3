title: On BZX the oldest order at a price fills first, whatever its size or capacity
venues: [bzx, bzx-2024]
parties: {firm: FIRM, customer: CUST, alpha_orders: ALPH}
steps:
  - firm sells 10 @ 1.20 as oldest and is accepted
  - firm sells 30 @ 1.20 as largest and is accepted
  - customer sells 10 @ 1.20 and is accepted
  - alpha_orders buys 30 @ 1.20 and is accepted
  - alpha_orders expects PartiallyFilled 10 @ 1.20
  - alpha_orders expects Filled 20 @ 1.20
  - firm expects Filled 10 @ 1.20 for oldest
  - firm expects PartiallyFilled 20 @ 1.20 for largest: {LeavesQty: 10}
  - customer expects nothing
