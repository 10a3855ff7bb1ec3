title: The end of day cancels Day orders and logs the client out, and a GTC order is restated the next day
venues: all
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as day and is accepted
  - customer buys 5 @ 0.99 as gtc and is accepted: {TimeInForce: GTC}
  - exchange ends the day
  - customer expects Cancelled for day: {reason: X, rule: DAY-3}
  - customer expects Logout: {rule: DAY-8}
  - customer expects disconnect
  - every series becomes open
  - customer logs on
  - customer expects Restated for gtc: {LeavesQty: 5, rule: DAY-3}
