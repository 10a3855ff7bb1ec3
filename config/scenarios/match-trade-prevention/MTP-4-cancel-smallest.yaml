title: Cancel Smallest cancels the smaller order, or both if they are equal
venues: all
parties: {firm: FIRM, firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - firm sells 10 @ 1.20 as resting and is accepted: {PreventMatch: NF}
  - firm44 buys 4 @ 1.20 as smaller and is accepted: {PreventMatch: SF}
  - firm44 expects Cancelled for smaller: {reason: V, rule: MTP-4}
  - firm expects nothing
  - firm44 buys 12 @ 1.20 as larger and is accepted: {PreventMatch: SF}
  - firm expects Cancelled for resting: {reason: V, rule: MTP-4}
  - book is: {bids: [12 @ 1.20 for larger], offers: []}
  - firm sells 12 @ 1.20 as equal and is accepted: {PreventMatch: SF}
  - firm expects Cancelled for equal: {rule: MTP-4}
  - firm44 expects Cancelled for larger: {rule: MTP-4}
