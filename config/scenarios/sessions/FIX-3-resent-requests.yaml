title: A resent order gets its status, and a resent bulk message is rejected
venues: all
dialects: [bulkport, standard]
parties: {customer: CUST, alpha: ALPHBULK}
steps:
  - customer buys 10 @ 1.00 as b1
  - customer expects New for b1: {save: {order: OrderID}}
  - customer buys 10 @ 1.00: {ClOrdID: $b1, PossResend: Y}
  - customer expects Status for b1: {OrdStatus: New, OrderID: $order, LeavesQty: 10, rule: FIX-3}
  - customer buys 5 @ 0.99 as unseen and is accepted: {PossResend: Y}
  - alpha quotes - / 10 @ 1.30 as q1: {PossResend: Y}
  - alpha expects MassQuoteAck for q1: {QuoteAckStatus: Rejected, QuoteRejectReason: Duplicate, reason: D, rule: FIX-3}
  - book is: {bids: [10 @ 1.00 for b1, 5 @ 0.99 for unseen], offers: []}
