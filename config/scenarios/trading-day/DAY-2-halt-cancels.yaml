title: On EDGX and BZX a halt cancels what is open, GTC orders too
venues: [edgx-2024, bzx-2024]
parties: {customer: CUST, alpha: ALPHBULK}
steps:
  - customer buys 10 @ 1.00 as gtc and is accepted: {TimeInForce: GTC}
  - alpha quotes - / 10 @ 1.30 as quote and is accepted
  - series becomes halted
  - customer expects Cancelled for gtc: {rule: DAY-2}
  - alpha expects Cancelled for quote: {rule: DAY-2}
  - customer buys 10 @ 1.00
  - customer expects Rejected: {rule: DAY-2}
  - book is empty
