title: A port cannot cancel another port's order, even of the same member
venues: all
parties: {firm: FIRM, firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - firm buys 10 @ 1.00 as b1
  - firm expects New for b1: {save: {order: OrderID}}
  - firm44 sends OrderCancelRequest as by_number: {OrderID: $order}
  - firm44 expects OrderCancelReject for by_number: {CxlRejReason: UnknownOrder, reason: O, rule: PORT-4}
  - firm44 cancels b1 as by_name
  - firm44 expects OrderCancelReject for by_name: {CxlRejReason: UnknownOrder, reason: O, rule: ORD-9}
  - book is: {bids: [10 @ 1.00 for b1]}
