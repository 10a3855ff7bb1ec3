title: By default a port in Cboe's dialect loses every order when it logs out, GTC too
venues: [edgx-2024, c2-2024]
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {client: {comp_id: CBOE, dialect: cboe}}
steps:
  - client buys 10 @ 1.00 as gtc and is accepted: {TimeInForce: GTC}
  - client logs out
  - book is empty
  - client logs on
  - client expects Cancelled for gtc: {rule: DAY-4}
