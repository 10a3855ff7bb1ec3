title: A market order is rejected when the market is wider than its midpoint, held between 5.00 and 10.00
venues: 2024
parties: {customer: CUST}
steps:
  # The midpoints are 3.50 and 3.525, so 5.00 is allowed.
  - away becomes 1.00 / 6.05
  - customer buys 1
  - customer expects Rejected: {rule: PROT-4}
  - away becomes 1.00 / 6.00
  - customer buys 1 and is accepted
  - customer expects Filled 1 @ 6.00
  # 8.00 wide about a midpoint of 8.00, and then 8.05 wide about 8.025.
  - away becomes 4.00 / 12.00
  - customer sells 1 and is accepted
  - customer expects Filled 1 @ 4.00
  - away becomes 4.00 / 12.05
  - customer sells 1
  - customer expects Rejected: {rule: PROT-4}
  - away becomes 20.00 / 30.05
  - customer buys 1
  - customer expects Rejected: {rule: PROT-4}
