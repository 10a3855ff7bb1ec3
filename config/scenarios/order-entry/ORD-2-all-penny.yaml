title: An all-penny class has pennies above 3.00 too
venues: all
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
values: {nickel: NKL351221C00025000}
parties: {customer: CUST}
steps:
  - customer buys 1 @ 3.01 in $nickel and is accepted
  - customer buys 1 @ 3.015 in $nickel
  - customer expects Rejected: {reason: A, rule: ORD-2}
