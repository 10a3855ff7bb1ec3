title: On BZX Post Only is judged against the displayed price, and a slid bid makes way
venues: [bzx, bzx-2024]
parties: {firm: FIRM, alpha: ALPHBULK}
steps:
  - away becomes 1.00 / 1.20
  - firm buys 5 @ 1.25 as slid and is accepted: {RoutingInst: BookOnly}
  - on bzx:
      - alpha quotes - / 5 @ 1.19 as locks
      - alpha expects MassQuoteAck for locks: {OfferResult: Rejected, rule: LOCK-7}
  - alpha quotes - / 5 @ 1.20 and is accepted
  - firm expects Repriced for slid: {WorkingPrice: 1.19, rule: LOCK-7}
  - book is: {bids: [5 @ 1.19], offers: [5 @ 1.20]}
