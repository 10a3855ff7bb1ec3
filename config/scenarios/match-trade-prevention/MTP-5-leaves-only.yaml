title: In Cboe's dialect `d` lowers LeavesQty and leaves OrderQty, and the report names the other order
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {client: {comp_id: CBOE, dialect: cboe}}
steps:
  - client sells 4 @ 1.20 as resting: {PreventMatch: dF}
  - client expects New for resting: {save: {number: OrderID}}
  - client buys 10 @ 1.20 as larger and is accepted: {PreventMatch: dF}
  - client expects Cancelled for resting: {rule: MTP-5}
  - client expects Decremented for larger: {OrderQty: 10, LeavesQty: 6, SecondaryOrderID: $number, rule: MTP-5}
