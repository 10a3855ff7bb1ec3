title: Decrement and Cancel reduces the larger order, if that one is MDC too
venues: all
parties: {firm: FIRM, firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - firm sells 10 @ 1.20 as resting and is accepted: {PreventMatch: DF}
  - firm44 buys 4 @ 1.20 as smaller and is accepted: {PreventMatch: DF}
  - firm44 expects Cancelled for smaller: {reason: V, rule: MTP-5}
  - firm expects Decremented for resting: {OrdStatus: New, LeavesQty: 6, CumQty: 0, reason: V, rule: MTP-5}
  - firm44 buys 9 @ 1.20 as larger and is accepted: {PreventMatch: DF}
  - firm expects Cancelled for resting: {rule: MTP-5}
  - firm44 expects Decremented for larger: {LeavesQty: 3, CumQty: 0, rule: MTP-5}
  - book is: {bids: [3 @ 1.20 for larger], offers: []}
  # A larger resting order that is not MDC is cancelled with the incoming one.
  - firm sells 10 @ 1.30 as newest and is accepted: {PreventMatch: NF}
  - firm44 buys 4 @ 1.30 as incoming and is accepted: {PreventMatch: DF}
  - firm expects Cancelled for newest: {rule: MTP-5}
  - firm44 expects Cancelled for incoming: {rule: MTP-5}
