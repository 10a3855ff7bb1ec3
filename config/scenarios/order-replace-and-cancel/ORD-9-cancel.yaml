title: A live order is cancelled, and a finished or unknown one is refused
venues: all
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as b1
  - customer expects New for b1: {save: {order: OrderID}}
  - customer cancels b1 as c1
  - customer expects Cancelled for c1: {OrigClOrdID: $b1, OrderID: $order, LeavesQty: 0, CumQty: 0, reason: U}
  - customer cancels b1 as c2
  - customer expects OrderCancelReject for c2:
      {OrigClOrdID: $b1, OrdStatus: Cancelled, CxlRejResponseTo: Cancel, CxlRejReason: TooLate, reason: J, rule: ORD-9}
  - customer sends OrderCancelReplaceRequest as r1: {OrigClOrdID: never-sent, OrderQty: 5}
  - customer expects OrderCancelReject for r1:
      {OrigClOrdID: never-sent, CxlRejResponseTo: Replace, CxlRejReason: UnknownOrder, reason: O, rule: ORD-9}
