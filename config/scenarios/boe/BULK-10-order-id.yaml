title: A quote keeps its OrderID through an update
venues: [edgx-2019]
overrides: {ports: {ALPHBULK: {protocol: boe, session_id: "0002", session_sub_id: "0001"}}}
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes 10 @ 1.00 / - as first and is accepted
  - house sells 1 @ 1.00
  - alpha expects PartiallyFilled 1 @ 1.00: {save: {quote: OrderID}}
  - alpha quotes 10 @ 1.05 / - as second and is accepted
  - house sells 1 @ 1.05
  - alpha expects PartiallyFilled 1 @ 1.05: {OrderID: $quote, LeavesQty: 9}
