title: Past max_messages_per_second, here 1, orders are rejected and cancels still work
venues: all
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {slow: CUSTSLOW}
steps:
  - slow buys 1 @ 1.00 as b1
  - slow buys 1 @ 1.00 as b2
  - slow cancels b1 as c1
  - slow expects New for b1
  - slow expects Rejected for b2: {reason: K, rule: LIMIT-2}
  - slow expects Cancelled for c1
