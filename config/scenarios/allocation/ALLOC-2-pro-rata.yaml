title: Orders at a price share by size, after Customers on EDGX
venues: [edgx-2019, edgx-2018, c2-2019, c2-2018, edgx-2024, c2-2024]
parties: {firm: FIRM, customer: CUST, alpha_orders: ALPH}
steps:
  - firm sells 10 @ 1.20 as oldest and is accepted
  - firm sells 30 @ 1.20 as largest and is accepted
  - customer sells 10 @ 1.20 and is accepted
  - alpha_orders buys 30 @ 1.20 and is accepted
  - on edgx-2019, edgx-2018, edgx-2024:
      - customer expects Filled 10 @ 1.20
      - firm expects PartiallyFilled 15 @ 1.20 for largest  # 20 * 30 / 40
      - firm expects PartiallyFilled 5 @ 1.20 for oldest
      - alpha_orders expects PartiallyFilled 10 @ 1.20: {ContraCapacity: Customer}
      - alpha_orders expects PartiallyFilled 15 @ 1.20
      - alpha_orders expects Filled 5 @ 1.20
  - on c2-2019, c2-2018, c2-2024:
      - firm expects PartiallyFilled 18 @ 1.20 for largest  # 30 * 30 / 50
      - firm expects PartiallyFilled 6 @ 1.20 for oldest  # 12 * 10 / 20
      - customer expects PartiallyFilled 6 @ 1.20
      - alpha_orders expects PartiallyFilled 18 @ 1.20
      - alpha_orders expects PartiallyFilled 6 @ 1.20: {ContraCapacity: Firm}
      - alpha_orders expects Filled 6 @ 1.20: {ContraCapacity: Customer}
