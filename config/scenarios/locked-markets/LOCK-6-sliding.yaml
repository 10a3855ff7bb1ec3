title: A slid bid is ranked at the ABO and displayed one tick below, on BZX alone
venues: all
parties: {firm: FIRM, customer: CUST}
steps:
  - away becomes 1.00 / 1.20
  - firm buys 10 @ 1.25 as b1: {RoutingInst: BookOnly, DisplayIndicator: Slide}
  - except on bzx, bzx-2024:
      - firm expects Rejected for b1: {reason: A, rule: LOCK-6}
  - on bzx, bzx-2024:
      - firm expects New for b1: {Price: 1.25, WorkingPrice: 1.20, InitialDisplayPrice: 1.19}
      - customer sells 4 @ 1.19 and is accepted
      - customer expects Filled 4 @ 1.20
      - firm expects PartiallyFilled 4 @ 1.20 for b1
      - away becomes 1.00 / 1.30
      - firm expects Repriced for b1: {OrdStatus: PartiallyFilled, WorkingPrice: 1.20, InitialDisplayPrice: 1.20, rule: LOCK-6}
      - book is: {bids: [6 @ 1.20]}
