title: An adjusted bid moves up once, or under Multiple Price Adjust keeps following
venues: all
dialects: [bulkport, standard]  # in Cboe's, Book Only steps up on edgx-2024 (AUC-1)
parties: {customer: CUST, firm: FIRM}
steps:
  - away becomes 1.00 / 1.20
  - customer buys 10 @ 1.25 as once and is accepted: {RoutingInst: BookOnly, DisplayIndicator: PriceAdjust}
  - firm buys 10 @ 1.25 as multiple and is accepted: {RoutingInst: BookOnly, DisplayIndicator: MultiplePriceAdjust}
  - away becomes 1.00 / 1.23
  - customer expects Repriced for once: {OrdStatus: New, Price: 1.25, WorkingPrice: 1.20, LeavesQty: 10, rule: LOCK-5}
  - firm expects Repriced for multiple: {WorkingPrice: 1.22, rule: LOCK-5}
  - away becomes 1.00 / 1.40
  - customer expects nothing
  - firm expects Repriced for multiple: {WorkingPrice: 1.25, rule: LOCK-5}
  # A resting bid never moves down because the ABO came to it.
  - away becomes 1.00 / 1.10
  - book is: {bids: [10 @ 1.25 for multiple, 10 @ 1.20 for once]}
