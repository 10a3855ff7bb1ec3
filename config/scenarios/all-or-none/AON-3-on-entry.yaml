title: An All-or-None bid is ranked at the ABO, or one tick below an offer that cannot fill it
venues: [pre-2024, edgx-2024]
values: {put: XYZ351221P00050000}
parties: {customer: CUST, firm: FIRM}
steps:
  - customer sells 5 @ 1.15 and is accepted
  - firm buys 10 @ 1.16 as b1: {ExecInst: AllOrNone}
  - firm expects New for b1: {Price: 1.16, WorkingPrice: 1.14}
  - book is: {bids: [10 @ 1.14 hidden], offers: [5 @ 1.15]}
  - away becomes 1.00 / 1.20 in $put
  - firm buys 10 @ 1.25 in $put as b2: {ExecInst: AllOrNone}
  - firm expects New for b2: {Price: 1.25, WorkingPrice: 1.20}
  - book of $put is: {bids: [10 @ 1.20 hidden]}
