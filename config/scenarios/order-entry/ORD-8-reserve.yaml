title: Hidden size trades after all displayed size at its price
venues: all
dialects: [bulkport, standard]
parties: {customer: CUST, firm: FIRM}
steps:
  - customer sells 20 @ 1.20 as reserve and is accepted: {MaxFloor: 5}
  - customer sells 5 @ 1.20 as plain and is accepted
  - firm buys 12 @ 1.20 and is accepted
  - customer expects PartiallyFilled 5 @ 1.20 for reserve: {LeavesQty: 15}
  - customer expects Filled 5 @ 1.20 for plain
  - customer expects PartiallyFilled 2 @ 1.20 for reserve: {CumQty: 7, LeavesQty: 13}
  - firm expects PartiallyFilled 5 @ 1.20
  - firm expects PartiallyFilled 5 @ 1.20
  - firm expects Filled 2 @ 1.20
