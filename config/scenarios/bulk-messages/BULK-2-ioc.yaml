title: From 2024 a Book Only bulk message may be IOC
venues: 2024
parties: {alpha: ALPHBULK}
steps:
  - house sells 4 @ 1.05
  - alpha quotes 10 @ 1.05 / - as ioc: {TimeInForce: IOC, RoutingInst: BookOnly}
  - alpha expects MassQuoteAck for ioc: {BidResult: IOC}
  - alpha expects PartiallyFilled for ioc: {LastShares: 4, LastPx: 1.05}
  - alpha expects Cancelled for ioc: {CumQty: 4}
  - alpha quotes 10 @ 1.05 / - as post: {TimeInForce: IOC, RoutingInst: PostOnly}
  - alpha expects MassQuoteAck for post: {QuoteAckStatus: Rejected, reason: A, rule: BULK-2}
  - book is: {bids: [], offers: []}
