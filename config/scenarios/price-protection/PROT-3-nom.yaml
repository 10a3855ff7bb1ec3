title: NOM's check allows 50% through an offer above 1.00, and 100% otherwise
venues: all
overrides: {order_price_check: nom}
parties: {customer: CUST}
steps:
  - away becomes 3.50 / 4.00
  - customer buys 1 @ 6.05
  - customer expects Rejected: {reason: A, rule: PROT-3}
  - customer buys 1 @ 6.00 and is accepted
  - customer expects Filled 1 @ 4.00
  - away becomes 0.50 / 1.00
  - customer buys 1 @ 2.01
  - customer expects Rejected: {rule: PROT-3}
  - customer buys 1 @ 2.00 and is accepted
  - customer expects Filled 1 @ 1.00
  - customer buys 1 @ 2.50 and is accepted: {ExecInst: IntermarketSweep, RoutingInst: BookOnly}
