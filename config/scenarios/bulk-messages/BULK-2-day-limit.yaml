title: A bulk message that is not Day, or is All-or-None, is rejected whole
venues: all
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 10 @ 1.00 / 10 @ 1.30 and is accepted: {TimeInForce: Day}
  - alpha quotes 10 @ 1.01 / 10 @ 1.29 as ioc: {TimeInForce: IOC}
  - alpha expects MassQuoteAck for ioc: {QuoteAckStatus: Rejected, QuoteRejectReason: (any), reason: A, rule: BULK-2}
  - alpha quotes 10 @ 1.01 / 10 @ 1.29 as aon: {ExecInst: AllOrNone}
  - alpha expects MassQuoteAck for aon: {QuoteAckStatus: Rejected, reason: A, rule: BULK-2}
  - book is: {bids: [10 @ 1.00], offers: [10 @ 1.30]}
