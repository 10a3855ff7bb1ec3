title: In Cboe's dialect a refill is a restatement with a new SecondaryOrderID
venues: c2-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {client: {comp_id: CBOE, dialect: cboe}}
steps:
  - client sells 20 @ 1.20 as reserve and is accepted: {MaxFloor: 5}
  - house buys 5 @ 1.20
  - client expects PartiallyFilled 5 @ 1.20 for reserve
  - client expects Restated for reserve: {SecondaryOrderID: (any), LeavesQty: 15}
