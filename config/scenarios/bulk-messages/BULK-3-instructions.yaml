title: A bulk message is Post Only or Book Only, and Book Only needs an appointment
venues: pre-2024
values: {nickel: NKL351221C00025000}
parties: {beta: BETABULK}
steps:
  - beta quotes 10 @ 1.00 / - as routable: {RoutingInst: Routable}
  - beta expects MassQuoteAck for routable: {QuoteAckStatus: Rejected, reason: A, rule: BULK-3}
  - beta quotes as q1:
      RoutingInst: BookOnly
      entries: [10 @ 1.00 / - as appointed, 10 @ 1.00 / - in $nickel as unappointed]
  - beta expects MassQuoteAck for q1:
      QuoteAckStatus: Accepted
      rule: BULK-3
      entries:
        - {QuoteEntryID: $appointed, BidResult: New, QuoteEntryRejectReason: (absent)}
        - {QuoteEntryID: $unappointed, BidResult: Rejected, QuoteEntryRejectReason: NotAuthorized}
  # With no instruction it is Post Only, which needs no appointment.
  - beta quotes 10 @ 1.00 / - in $nickel and is accepted
