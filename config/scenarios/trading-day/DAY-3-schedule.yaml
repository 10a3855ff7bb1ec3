title: A schedule closes the series, and opens it the next morning
venues: all
rules: [DAY-3, DAY-1]
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as day and is accepted
  - clock advances to 2035-01-08T15:59:59-05:00
  - customer expects nothing
  - clock advances 1 s
  - customer expects Cancelled for day: {reason: X, rule: DAY-3}
  - series is closed
  - clock advances to 2035-01-09T09:29:59-05:00
  - series is preopen
  - clock advances 1 s
  - series is open
