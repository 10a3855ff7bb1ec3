title: A Cancel Back All-or-None order is cancelled where another would step away
venues: [pre-2024, edgx-2024]
parties: {firm: FIRM, customer: CUST}
steps:
  - firm sells 10 @ 1.20 as aon and is accepted: {ExecInst: AllOrNone, DisplayIndicator: R}
  - customer buys 3 @ 1.20 and is accepted
  - firm expects Cancelled for aon: {rule: AON-2}
  - book is: {bids: [3 @ 1.20], offers: []}
