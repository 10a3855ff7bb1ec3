title: QuoteCancel takes quotes away by series, by root or all at once
venues: all
values: {put: XYZ351221P00050000, nickel: NKL351221C00025000, unlisted: XYZ351221C00099000}
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes and is accepted:
      entries: [10 @ 1.00 / 10 @ 1.30, 10 @ 1.00 / - in $put]
  - alpha quotes 10 @ 1.00 / - in $nickel and is accepted
  - alpha sends QuoteCancel as unknown: {QuoteCancelType: Series, entries: [{Symbol: $put}, {Symbol: $unlisted}]}
  - alpha expects MassQuoteAck for unknown: {QuoteAckStatus: Rejected, QuoteRejectReason: UnknownSymbol, reason: Y}
  - alpha sends QuoteCancel as one: {QuoteCancelType: Series, entries: [{Symbol: $series}]}
  - alpha expects MassQuoteAck for one: {QuoteAckStatus: 1}
  - book is empty
  - book of $put is: {bids: [10 @ 1.00]}
  - alpha sends QuoteCancel as root: {QuoteCancelType: Root, entries: [{Symbol: XYZ}]}
  - alpha expects MassQuoteAck for root: {QuoteAckStatus: 3}
  - book of $put is empty
  - book of $nickel is: {bids: [10 @ 1.00]}
  - alpha sends QuoteCancel as all: {QuoteCancelType: All}
  - alpha expects MassQuoteAck for all: {QuoteAckStatus: 4}
  - book of $nickel is empty
