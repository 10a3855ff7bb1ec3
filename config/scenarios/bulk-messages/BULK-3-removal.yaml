title: From 2024 a Book Only quote needs an appointment only to remove liquidity
venues: 2024
values: {nickel: NKL351221C00025000}
parties: {beta: BETABULK}
steps:
  - house sells 5 @ 1.05 in $nickel
  - beta quotes 10 @ 1.00 / - in $nickel as rests and is accepted: {RoutingInst: BookOnly}
  - beta quotes 10 @ 1.05 / - in $nickel as removes: {RoutingInst: BookOnly}
  - beta expects MassQuoteAck for removes: {BidResult: Rejected, rule: BULK-3}
  - beta expects Cancelled for rests: {rule: BULK-7}
