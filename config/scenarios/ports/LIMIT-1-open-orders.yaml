title: A port may have max_open_orders open, here 2
venues: all
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {small: CUSTSMALL}
steps:
  - small buys 1 @ 1.00 as b1 and is accepted
  - small buys 1 @ 1.00 and is accepted
  - small buys 1 @ 1.00 as third
  - small expects Rejected for third: {OrdRejReason: ExceedsLimit, rule: LIMIT-1}
  - small cancels b1 and is accepted
  - small buys 1 @ 1.00 and is accepted
