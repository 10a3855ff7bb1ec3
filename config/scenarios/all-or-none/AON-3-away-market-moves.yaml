title: An All-or-None bid that the ABO crosses moves to the ABO, and does not trade through it
venues: [pre-2024, edgx-2024]
parties: {firm: FIRM, customer: CUST}
steps:
  - firm buys 10 @ 1.25 as aon and is accepted: {ExecInst: AllOrNone}
  - away becomes 1.00 / 1.20
  - firm expects Repriced for aon: {WorkingPrice: 1.20, rule: AON-3}
  - customer sells 10 @ 1.15 and is accepted
  - customer expects Filled 10 @ 1.20
  - firm expects Filled 10 @ 1.20 for aon
