title: Cancel Newest cancels the incoming order
venues: all
parties: {firm: FIRM, firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - firm sells 10 @ 1.20 as resting and is accepted: {PreventMatch: OF}
  - firm44 buys 4 @ 1.20 as incoming and is accepted: {PreventMatch: NF}
  - firm44 expects Cancelled for incoming: {CumQty: 0, LeavesQty: 0, reason: V, rule: MTP-1}
  - book is: {bids: [], offers: [10 @ 1.20 for resting]}
