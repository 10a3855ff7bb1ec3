title: A port in Cboe's dialect takes at most 25,000 contracts an order
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {client: {comp_id: CBOE, dialect: cboe}}
steps:
  - client buys 25001 @ 1.00
  - client expects Rejected: {rule: LIMIT-4}
  - client buys 25000 @ 1.00 as largest and is accepted
  - client replaces largest with 25001 @ 1.00
  - client expects OrderCancelReject: {rule: LIMIT-4}
