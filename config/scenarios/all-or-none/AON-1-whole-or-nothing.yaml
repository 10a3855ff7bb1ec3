title: An All-or-None order is hidden, is last at its price, and trades only whole
venues: [pre-2024, edgx-2024]
parties: {customer: CUST, firm: FIRM, firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - customer sells 10 @ 1.20 as aon and is accepted: {ExecInst: AllOrNone}
  - firm sells 5 @ 1.20 as plain and is accepted
  - book is: {offers: [5 @ 1.20 for plain, 10 @ 1.20 hidden for aon]}
  - firm44 buys 14 @ 1.20 and is accepted: {TimeInForce: IOC}
  - firm44 expects PartiallyFilled 5 @ 1.20
  - firm44 expects Cancelled: {CumQty: 5}
  - firm expects Filled 5 @ 1.20 for plain
  - customer expects nothing
  - firm44 buys 10 @ 1.20 and is accepted
  - firm44 expects Filled 10 @ 1.20
  - customer expects Filled 10 @ 1.20 for aon
