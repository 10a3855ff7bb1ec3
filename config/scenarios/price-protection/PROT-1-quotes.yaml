title: A quote more than 1.00 above the NBO is rejected, and exactly that much is not
venues: pre-2024
parties: {customer: CUST, alpha: ALPHBULK}
steps:
  - customer sells 10 @ 1.20 and is accepted
  - alpha quotes 10 @ 2.21 / - as q1: {RoutingInst: BookOnly}
  - alpha expects MassQuoteAck for q1: {BidResult: Rejected, QuoteEntryRejectReason: InvalidPrice, reason: A, rule: PROT-1}
  - alpha quotes 10 @ 2.20 / - as q2 and is accepted: {RoutingInst: BookOnly}
  - alpha expects Filled 10 @ 1.20 for q2
  - customer expects Filled 10 @ 1.20
  # With no NBO there is no check.
  - alpha quotes 10 @ 50.00 / - and is accepted
