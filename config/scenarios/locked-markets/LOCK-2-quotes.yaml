title: A Post Only quote that locks the venue's offer is adjusted from 2019, and rejected before
venues: all
rules: [LOCK-2, LOCK-3, LOCK-7]
parties: {customer: CUST, alpha: ALPHBULK}
steps:
  - customer sells 10 @ 1.20 and is accepted
  - alpha quotes 10 @ 1.20 / - as q1
  - on edgx-2019, c2-2019, edgx-2024, c2-2024:
      - alpha expects MassQuoteAck for q1: {BidResult: New}
      - alpha expects Repriced for q1: {Price: 1.20, WorkingPrice: 1.19, LeavesQty: 10, rule: LOCK-2}
      - book is: {bids: [10 @ 1.19], offers: [10 @ 1.20]}
  - on edgx-2018, c2-2018:
      - alpha expects MassQuoteAck for q1: {BidResult: Rejected, reason: W, rule: LOCK-3}
  - on bzx, bzx-2024:
      - alpha expects MassQuoteAck for q1: {BidResult: Rejected, reason: W, rule: LOCK-7}
