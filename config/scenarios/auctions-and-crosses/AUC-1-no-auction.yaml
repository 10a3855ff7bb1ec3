title: A response needs a running auction, and BZX has none
venues: all
parties: {firm: FIRM}
steps:
  - firm sells 10 @ 1.20 as response: {AuctionID: 1}
  - except on bzx, bzx-2024:
      - firm expects Rejected for response: {OrdRejReason: TooLate, reason: J, rule: AUC-1}
  - on bzx, bzx-2024:
      - firm expects Rejected for response: {reason: A, rule: AUC-1}
