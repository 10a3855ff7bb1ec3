title: An instruction or a message type that the venue lacks is rejected, never ignored
venues: all
parties: {firm: {comp_id: FIRM, fix: 4.2}, firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - firm buys 10 @ 1.00 as euros: {Currency: EUR}
  - firm expects Rejected for euros: {OrdRejReason: ExchangeOption, reason: A, rule: FIX-1}
  - firm44 sells 10 @ 1.00 as short: {Side: SellShort}
  - firm44 expects Rejected for short: {OrdRejReason: UnsupportedCharacteristic, reason: A, rule: FIX-1}
  # R is a QuoteRequest.
  - firm sends R: {131: request}
  - firm expects BusinessMessageReject: {RefMsgType: R, BusinessRejectReason: UnsupportedMessageType, rule: FIX-1}
  - book is empty
