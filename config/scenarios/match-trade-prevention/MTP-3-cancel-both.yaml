title: Cancel Both cancels both orders
venues: all
parties: {firm: FIRM, firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - firm sells 10 @ 1.20 as resting and is accepted: {PreventMatch: NF}
  - firm44 buys 4 @ 1.20 as incoming and is accepted: {PreventMatch: BF}
  - firm expects Cancelled for resting: {LeavesQty: 0, reason: V, rule: MTP-3}
  - firm44 expects Cancelled for incoming: {LeavesQty: 0, reason: V, rule: MTP-3}
  - book is empty
