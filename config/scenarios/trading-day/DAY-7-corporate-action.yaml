title: A corporate action cancels the class's orders, and its series and positions move to the new root
venues: all
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as gtc and is accepted: {TimeInForce: GTC}
  - exchange fills gtc with 4
  - customer expects PartiallyFilled 4 @ 1.00 for gtc
  - exchange adjusts class XYZ to XYZ1
  - customer expects Cancelled for gtc: {LeavesQty: 0, reason: A, rule: DAY-7}
  - exchange has a position for customer in XYZ1351221C00050000: {position: 4, average_price: 1.00}
  - customer buys 5 @ 1.00
  - customer expects Rejected: {reason: Y, rule: ORD-1}
  - customer buys 5 @ 1.00 in XYZ1351221C00050000 and is accepted
