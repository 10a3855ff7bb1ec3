title: ISE's check allows the greater of an amount and a percentage through the venue's own offer
venues: all
overrides: {order_price_check: ise, price_check_amount: 0.15}
parties: {firm: FIRM, customer: CUST}
steps:
  - firm sells 10 @ 2.00 and is accepted
  - customer buys 1 @ 2.21
  - customer expects Rejected: {reason: A, rule: PROT-3}
  - customer buys 1 @ 2.20 and is accepted
  - customer expects Filled 1 @ 2.00
  - firm expects PartiallyFilled 1 @ 2.00
  - firm sells 10 @ 1.00 and is accepted
  - customer buys 1 @ 1.16
  - customer expects Rejected: {rule: PROT-3}
  - customer buys 1 @ 1.15 and is accepted
  - customer expects Filled 1 @ 1.00
  - firm expects PartiallyFilled 1 @ 1.00
