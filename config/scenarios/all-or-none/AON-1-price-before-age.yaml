title: Of two All-or-None bids that can fill, the higher goes first
venues: [pre-2024, edgx-2024]
parties: {firm: FIRM, customer: CUST, alpha: ALPH}
ignore: [Repriced]
steps:
  - firm buys 10 @ 1.20 and is accepted: {ExecInst: AllOrNone}
  - customer buys 10 @ 1.25 and is accepted: {ExecInst: AllOrNone}
  - alpha sells 6 @ 1.15 and is accepted
  - alpha sells 4 @ 1.15 and is accepted
  - customer expects PartiallyFilled 6 @ 1.15
  - customer expects Filled 4 @ 1.15
  - alpha expects Filled 6 @ 1.15
  - alpha expects Filled 4 @ 1.15
  - firm expects nothing
