title: In Cboe's dialect a replace that only lowers the size may reuse the ClOrdID
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {client: {comp_id: CBOE, dialect: cboe}}
steps:
  - client buys 10 @ 1.00 as bid and is accepted
  - client replaces bid with 8 @ 1.00 and is accepted: {ClOrdID: $bid}
  - client replaces bid with 7 @ 1.01: {ClOrdID: $bid}
  - client expects OrderCancelReject: {rule: ORD-4}
  - book is: {bids: [8 @ 1.00 for bid]}
