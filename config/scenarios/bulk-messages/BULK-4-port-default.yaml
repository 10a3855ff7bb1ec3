title: A port's match trade prevention applies to its bulk messages, unless one has its own
venues: pre-2024
rules: [BULK-4, MTP-1, MTP-2]
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {gamma_orders: GAMM, gamma: GAMMBULK}
steps:
  - gamma_orders sells 10 @ 1.20 as s1 and is accepted: {PreventMatch: NF}
  # The port's default is Cancel Newest.
  - gamma quotes 10 @ 1.20 / - as q1 and is accepted: {RoutingInst: BookOnly}
  - gamma expects Cancelled for q1: {QuoteID: $q1, CumQty: 0, reason: V, rule: MTP-1}
  - gamma quotes 10 @ 1.20 / - as q2 and is accepted: {RoutingInst: BookOnly, PreventMatch: OF}
  - gamma_orders expects Cancelled for s1: {reason: V, rule: MTP-2}
  - book is: {bids: [10 @ 1.20 for q2], offers: []}
