title: An appointment in one series covers its class only on a by-class venue
venues: pre-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
values: {put: XYZ351221P00050000}
parties: {gamma: GAMMBULK}
steps:
  - gamma quotes 10 @ 1.00 / - and is accepted: {RoutingInst: BookOnly}
  - gamma quotes 10 @ 1.00 / - in $put as q1: {RoutingInst: BookOnly}
  - on edgx-2019, c2-2019, c2-2018:
      - gamma expects MassQuoteAck for q1: {BidResult: New}
  - on edgx-2018, bzx-2018:
      - gamma expects MassQuoteAck for q1: {BidResult: Rejected, rule: BULK-3}
