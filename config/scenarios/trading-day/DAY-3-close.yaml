title: The close cancels Day orders and quotes, and a GTC order is restated at the next logon
venues: all
parties: {customer: CUST, alpha: ALPHBULK}
steps:
  - customer buys 10 @ 1.00 as day and is accepted
  - customer buys 5 @ 0.99 as gtc and is accepted: {TimeInForce: GTC}
  - alpha quotes - / 10 @ 1.30 as q1 and is accepted
  - every series becomes closed
  - customer expects Cancelled for day: {LeavesQty: 0, reason: X, rule: DAY-3}
  - alpha expects Cancelled for q1: {LeavesQty: 0, reason: X, rule: DAY-3}
  - customer buys 10 @ 1.00
  - customer expects Rejected: {OrdRejReason: ExchangeClosed, reason: J, rule: DAY-3}
  - customer logs out
  - customer logs on
  - customer expects Restated for gtc: {ExecRestatementReason: Carried, OrdStatus: New, LeavesQty: 5, rule: DAY-3}
