title: An order trades to 0.10 through the NBO, rests there, and steps each second to its limit
venues: 2024
start: 2035-01-08T10:00:00-05:00
parties: {firm: FIRM}
steps:
  - house sells 1 @ 1.20
  - house sells 1 @ 1.35
  - firm buys 5 @ 1.45 as bid
  - firm expects New for bid: {Price: 1.45, WorkingPrice: 1.30, rule: PROT-5}
  - firm expects PartiallyFilled 1 @ 1.20 for bid
  - clock advances 999 ms
  - book is: {bids: [4 @ 1.30 for bid], offers: [1 @ 1.35]}
  - clock advances 1 ms
  - firm expects PartiallyFilled 1 @ 1.35 for bid
  - firm expects Repriced for bid: {WorkingPrice: 1.40, rule: PROT-5}
  - clock advances 1 s
  - firm expects Repriced for bid: {WorkingPrice: 1.45, rule: PROT-5}
  - clock advances 5 s
  - book is: {bids: [3 @ 1.45 for bid], offers: []}
