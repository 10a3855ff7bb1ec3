title: An order that would lock the ABO is adjusted one tick below it, and slides on BZX
venues: all
dialects: [bulkport, standard]  # in Cboe's, Book Only steps up on edgx-2024 (AUC-1)
values: {put: XYZ351221P00050000, nickel: NKL351221C00025000}
parties: {customer: CUST}
steps:
  - away becomes 1.00 / 1.20
  - customer buys 10 @ 1.25 as b1: {RoutingInst: BookOnly}
  - except on bzx, bzx-2024:
      - customer expects New for b1: {Price: 1.25, WorkingPrice: 1.19, InitialDisplayPrice: 1.19}
      - book is: {bids: [10 @ 1.19]}
  - on bzx, bzx-2024:
      - customer expects New for b1: {Price: 1.25, WorkingPrice: 1.20, InitialDisplayPrice: 1.19}
      - book is: {bids: [10 @ 1.20 shown 1.19]}
  # One tick below 3.00 is the smaller tick.
  - away becomes 2.50 / 3.00 in $nickel
  - customer buys 10 @ 3.00 in $nickel as b2: {RoutingInst: BookOnly, DisplayIndicator: PriceAdjust}
  - customer expects New for b2: {WorkingPrice: 2.95, InitialDisplayPrice: 2.95}
  # No positive price is left below 0.01.
  - away becomes - / 0.01 in $put
  - customer buys 10 @ 0.01 in $put as b3: {RoutingInst: PostOnly, DisplayIndicator: PriceAdjust}
  - customer expects Rejected for b3: {reason: L}
