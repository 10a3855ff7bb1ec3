title: An invalid QuoteUpdateID rejects the whole message
venues: [edgx-2019]
overrides: {ports: {ALPHBULK: {protocol: boe, session_id: "0002", session_sub_id: "0001"}}}
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 10 @ 1.00 / 10 @ 1.20 as first and is accepted
  - alpha quotes 10 @ 1.05 / 10 @ 1.25 as second: {QuoteID: "a,b"}
  - alpha expects MassQuoteAck: {QuoteAckStatus: Rejected}
  - house sells 1 @ 1.00
  - alpha expects PartiallyFilled 1 @ 1.00
