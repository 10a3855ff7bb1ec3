title: An All-or-None offer steps one tick above a bid that locks it, and comes back
venues: [pre-2024, edgx-2024]
parties: {firm: FIRM, customer: CUST}
steps:
  - firm sells 10 @ 1.20 as aon and is accepted: {ExecInst: AllOrNone}
  - customer buys 5 @ 1.20 as b1 and is accepted
  - firm expects Repriced for aon: {Price: 1.20, WorkingPrice: 1.21, InitialDisplayPrice: (absent), rule: AON-2}
  - book is: {bids: [5 @ 1.20], offers: [10 @ 1.21 hidden]}
  - customer cancels b1 and is accepted
  - firm expects Repriced for aon: {WorkingPrice: 1.20, rule: LOCK-5}
