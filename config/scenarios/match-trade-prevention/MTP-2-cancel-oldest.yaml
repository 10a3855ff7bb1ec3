title: Cancel Oldest cancels the resting order, and matching goes on
venues: all
parties: {firm: FIRM, customer: CUST, firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - firm sells 10 @ 1.20 as resting and is accepted: {PreventMatch: NF}
  - customer sells 4 @ 1.21 and is accepted
  - firm44 buys 4 @ 1.21 as incoming and is accepted: {PreventMatch: OF}
  - firm expects Cancelled for resting: {CumQty: 0, LeavesQty: 0, reason: V, rule: MTP-2}
  - firm44 expects Filled 4 @ 1.21 for incoming: {ExecType: Trade, ExecTransType: (absent)}
  - customer expects Filled 4 @ 1.21: {ExecType: Filled, ExecTransType: New}
