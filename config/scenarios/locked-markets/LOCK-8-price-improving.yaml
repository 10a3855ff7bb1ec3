title: Price Improving interest ranks at its penny price and displays on the tick, on BZX alone
venues: all
series: NKL351221C00025000
parties: {firm: FIRM, alpha: ALPHBULK, customer: CUST}
steps:
  - firm buys 10 @ 1.03 as b1: {PriceImproving: Y}
  - except on bzx, bzx-2024:
      - firm expects Rejected for b1: {reason: A, rule: LOCK-8}
  - on bzx, bzx-2024:
      - firm expects New for b1: {WorkingPrice: 1.03, InitialDisplayPrice: 1.00}
      - alpha quotes - / 10 @ 1.17 as q1 and is accepted: {PriceImproving: Y}
      # The rule does not say whether a rounded display is reported as a reprice, so either passes.
      - alpha ignores what has come
      - book is: {bids: [10 @ 1.03 shown 1.00], offers: [10 @ 1.17 shown 1.20]}
      - customer sells 10 @ 1.00 and is accepted
      - customer expects Filled 10 @ 1.03
      - firm expects Filled 10 @ 1.03 for b1
