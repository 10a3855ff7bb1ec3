title: Decrement and Cancel or Cancel Smallest rejects a bulk message whole, as any modifier does from 2024
venues: all
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 10 @ 1.00 / 10 @ 1.30 as mdc: {PreventMatch: DF}
  - alpha expects MassQuoteAck for mdc: {QuoteAckStatus: Rejected, reason: A, rule: BULK-4}
  - alpha quotes 10 @ 1.00 / 10 @ 1.30 as mcs: {PreventMatch: SF}
  - alpha expects MassQuoteAck for mcs: {QuoteAckStatus: Rejected, reason: A, rule: BULK-4}
  - alpha quotes 10 @ 1.00 / 10 @ 1.30 as mcb: {PreventMatch: BF}
  - on pre-2024:
      - alpha expects MassQuoteAck for mcb: {QuoteAckStatus: Accepted}
  - on 2024:
      - alpha expects MassQuoteAck for mcb: {QuoteAckStatus: Rejected, rule: BULK-4}
