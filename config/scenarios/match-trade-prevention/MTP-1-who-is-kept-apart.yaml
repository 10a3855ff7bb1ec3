title: Orders trade if their levels or trading groups differ, or at level M their EFIDs
venues: all
parties: {alpha_orders: ALPH}
steps:
  - alpha_orders sells 10 @ 1.20 and is accepted: {PreventMatch: NMA}
  - alpha_orders buys 1 @ 1.20 as same and is accepted: {PreventMatch: NM}
  - alpha_orders expects Cancelled for same: {rule: MTP-1}
  - alpha_orders buys 1 @ 1.20 and is accepted: {PreventMatch: NMB}
  - alpha_orders ignores what has come
  - book is: {offers: [9 @ 1.20]}
  - alpha_orders buys 1 @ 1.20 and is accepted: {PreventMatch: NFA}
  - alpha_orders ignores what has come
  - book is: {offers: [8 @ 1.20]}
  - alpha_orders buys 1 @ 1.20 and is accepted: {PreventMatch: NMA, OnBehalfOfCompID: ALP2}
  - alpha_orders ignores what has come
  - book is: {bids: [], offers: [7 @ 1.20]}
