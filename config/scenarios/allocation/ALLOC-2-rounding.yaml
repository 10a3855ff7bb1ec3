title: Equal sizes go by time, and halves round up
venues: [edgx-2019, edgx-2018, c2-2019, c2-2018, edgx-2024, c2-2024]
parties: {firm: FIRM, customer: CUST}
steps:
  - firm sells 10 @ 1.20 as older and is accepted
  - firm sells 10 @ 1.20 as newer and is accepted
  - customer buys 5 @ 1.20 and is accepted
  - firm expects PartiallyFilled 3 @ 1.20 for older  # 5 * 10 / 20
  - firm expects PartiallyFilled 2 @ 1.20 for newer
  - customer expects PartiallyFilled 3 @ 1.20
  - customer expects Filled 2 @ 1.20
