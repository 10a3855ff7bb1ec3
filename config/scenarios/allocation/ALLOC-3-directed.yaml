title: On EDGX a directed market maker goes before the DPM, with 40% against two others
venues: 2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
series: DPM351221C00010000
parties: {dpm: DELTBULK, omega: OMEGBULK, customer: CUST}
steps:
  - dpm quotes - / 50 @ 1.20 and is accepted
  - house sells 50 @ 1.20
  - omega quotes - / 50 @ 1.20 and is accepted
  - customer buys 30 @ 1.20 as order: {TargetPartyID: OMEG}
  - except on edgx-2024:
      - customer expects Rejected for order: {rule: ALLOC-3}
  - on edgx-2024:
      - customer expects New for order
      - omega expects PartiallyFilled 12 @ 1.20
      - dpm expects PartiallyFilled 9 @ 1.20
      - customer expects PartiallyFilled 12 @ 1.20
      - customer expects PartiallyFilled 9 @ 1.20
      - customer expects Filled 9 @ 1.20
      - house buys 10 @ 1.20: {directed_to: OMEG}
      - omega expects PartiallyFilled 4 @ 1.20
      - dpm expects PartiallyFilled 3 @ 1.20
