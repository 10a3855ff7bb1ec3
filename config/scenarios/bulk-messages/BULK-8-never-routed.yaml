title: A quote is never routed
venues: all
parties: {alpha: ALPHBULK}
steps:
  - away becomes 1.00 / 1.20
  - alpha quotes 10 @ 1.20 / - as q1 and is accepted: {RoutingInst: BookOnly, DisplayIndicator: CancelBack}
  - alpha expects Cancelled for q1: {CumQty: 0, LeavesQty: 0, reason: L}
