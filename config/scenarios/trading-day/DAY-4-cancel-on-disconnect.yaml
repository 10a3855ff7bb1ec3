title: A bulk port's Day interest ends with its connection, and a logical port's stays
venues: [pre-2024, bzx-2024]
dialects: [bulkport, standard]
parties: {alpha: ALPHBULK, customer: CUST}
steps:
  - alpha quotes - / 10 @ 1.30 as q1 and is accepted
  - alpha buys 5 @ 0.99 as gtc and is accepted: {TimeInForce: GTC}
  - customer buys 10 @ 1.00 as day and is accepted
  - alpha disconnects
  - customer logs out
  - book is: {bids: [10 @ 1.00 for day, 5 @ 0.99 for gtc], offers: []}
  - alpha logs on
  - alpha expects Cancelled for q1: {LeavesQty: 0, rule: DAY-4}
  - customer logs on
  - customer expects nothing
