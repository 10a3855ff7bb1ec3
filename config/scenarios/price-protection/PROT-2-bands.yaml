title: How far an order may be through the NBO goes by its limit, and is doubled before the opening
venues: 2024
start: 2035-01-08T10:00:00-05:00
ignore: Filled
parties: {firm: FIRM}
steps:
  - away becomes 1.00 / 1.20
  - firm buys 1 @ 1.71
  - firm expects Rejected: {rule: PROT-2}
  - firm buys 1 @ 1.70 and is accepted
  # The limit is in the second band, though the NBO is in the first.
  - away becomes 1.00 / 1.50
  - firm buys 1 @ 2.26
  - firm expects Rejected: {rule: PROT-2}
  - firm buys 1 @ 2.25 and is accepted
  # 4% of 200.00.
  - away becomes 208.05 / -
  - firm sells 1 @ 200.00
  - firm expects Rejected: {rule: PROT-2}
  - away becomes 208.00 / -
  - firm sells 1 @ 200.00 and is accepted
  - series becomes preopen
  - away becomes 0.40 / 0.50
  - firm buys 1 @ 1.51
  - firm expects Rejected: {rule: PROT-2}
  - firm buys 1 @ 1.50 and is accepted
