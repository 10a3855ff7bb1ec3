title: In Cboe's dialect a replace past the message rate, here 1 a second, cancels its order
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {slow: {comp_id: CBOESLOW, dialect: cboe}}
steps:
  - slow buys 1 @ 1.00 as bid
  - slow replaces bid with 1 @ 1.01
  - slow expects New for bid
  - slow expects Cancelled: {rule: LIMIT-2}
  - book is empty
