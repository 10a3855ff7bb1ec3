title: Only a bulk port takes bulk messages, and a drop port takes nothing
venues: all
parties: {firm: FIRM, drop: FIRMDROP, alpha: ALPHBULK}
steps:
  - firm quotes 10 @ 1.00 / 10 @ 1.30 as q1
  - firm expects MassQuoteAck for q1: {QuoteAckStatus: Rejected, QuoteRejectReason: NotAuthorized, reason: A, rule: PORT-1}
  - drop buys 10 @ 1.00 as d1
  - drop expects BusinessMessageReject for d1: {RefMsgType: D, rule: PORT-1}
  - book is empty
  - alpha quotes 10 @ 1.00 / 10 @ 1.30 and is accepted
  - alpha buys 5 @ 0.99 and is accepted
  - firm buys 7 @ 0.98 and is accepted
  - book is: {bids: [10 @ 1.00, 5 @ 0.99, 7 @ 0.98], offers: [10 @ 1.30]}
