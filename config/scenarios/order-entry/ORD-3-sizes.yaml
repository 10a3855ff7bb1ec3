title: A size is a whole number from 1 to 999,999
venues: all
parties: {firm: {comp_id: FIRM, fix: 4.2}, firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - firm buys 999999 @ 1.00 as most
  - firm expects New for most: {OrderQty: 999999, LeavesQty: 999999, CumQty: 0, AvgPx: 0}
  - firm buys 1000000 @ 1.00
  - firm expects Rejected: {OrdRejReason: ExceedsLimit, reason: M, rule: ORD-3}
  - firm buys 0 @ 1.00
  - firm expects Rejected: {reason: M, rule: ORD-3}
  - firm44 buys 1.5 @ 1.00
  - firm44 expects Rejected: {OrdRejReason: IncorrectQuantity, reason: M, rule: ORD-3}
