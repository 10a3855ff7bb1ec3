title: An at-the-close order trades only in the last three minutes
venues: all
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {gamma_orders: GAMM, customer: CUST}
steps:
  - gamma_orders sells 10 @ 1.20 and is accepted
  - customer buys 10 @ 1.20 as b1 and is accepted: {TimeInForce: AtTheClose}
  - clock advances to 2035-01-08T15:56:59-05:00
  - customer expects nothing
  - clock advances 1 s
  - customer expects Filled 10 @ 1.20 for b1
  - gamma_orders expects Filled 10 @ 1.20
