title: After Customers the DPM gets 60% against one other, and all of an order for five or fewer
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
series: DPM351221C00010000
parties: {dpm: DELTBULK, omega: OMEGBULK, customer: CUST}
steps:
  - omega quotes - / 100 @ 1.20 and is accepted
  - dpm quotes - / 100 @ 1.20 and is accepted
  - customer sells 10 @ 1.20 and is accepted: {Capacity: C}
  - house buys 30 @ 1.20
  - customer expects Filled 10 @ 1.20
  - dpm expects PartiallyFilled 12 @ 1.20
  - omega expects PartiallyFilled 8 @ 1.20
  - house buys 5 @ 1.20
  - dpm expects PartiallyFilled 5 @ 1.20
