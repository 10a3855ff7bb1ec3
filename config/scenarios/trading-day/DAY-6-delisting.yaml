title: A delisting cancels every order and quote of the series, GTC too
venues: all
parties: {customer: CUST, alpha: ALPHBULK}
steps:
  - customer buys 5 @ 1.00 as gtc and is accepted: {TimeInForce: GTC}
  - alpha quotes - / 10 @ 1.30 as q1 and is accepted
  - exchange delists XYZ351221C00050000
  - customer expects Cancelled for gtc: {LeavesQty: 0, reason: A, rule: DAY-6}
  - alpha expects Cancelled for q1: {LeavesQty: 0, reason: A, rule: DAY-6}
  - customer buys 5 @ 1.00
  - customer expects Rejected: {reason: Y, rule: ORD-1}
