title: A cancel that contradicts its order is refused, and the order stays
venues: all
values: {put: XYZ351221P00050000}
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as b1 and is accepted
  - customer buys 10 @ 0.99 as b2
  - customer expects New for b2: {save: {other: OrderID}}
  - customer cancels b1 as side: {Side: Sell}
  - customer expects OrderCancelReject for side: {OrdStatus: New, rule: ORD-9}
  - customer cancels b1 as contract: {Symbol: $put}
  - customer expects OrderCancelReject for contract: {OrdStatus: New, rule: ORD-9}
  - customer cancels b1 as size: {OrderQty: 7}
  - customer expects OrderCancelReject for size: {OrdStatus: New, rule: ORD-9}
  - customer cancels b1 as number: {OrderID: $other}
  - customer expects OrderCancelReject for number: {rule: ORD-9}
  - book is: {bids: [10 @ 1.00 for b1, 10 @ 0.99 for b2]}
  - customer cancels b1 and is accepted
