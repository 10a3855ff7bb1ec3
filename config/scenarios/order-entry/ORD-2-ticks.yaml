title: A price is positive and on its class's tick
venues: all
values: {nickel: NKL351221C00025000}
parties: {customer: CUST}
steps:
  - customer buys 1 @ 2.99 and is accepted
  - customer buys 1 @ 3.05 and is accepted
  - customer buys 1 @ 3.01
  - customer expects Rejected: {OrdRejReason: ExchangeOption, reason: A, rule: ORD-2}
  - customer buys 1 @ 2.95 in $nickel and is accepted
  - customer buys 1 @ 3.10 in $nickel and is accepted
  - customer buys 1 @ 2.99 in $nickel
  - customer expects Rejected: {rule: ORD-2}
  - customer buys 1 @ 3.05 in $nickel
  - customer expects Rejected: {rule: ORD-2}
  - customer buys 1 @ 0
  - customer expects Rejected: {rule: ORD-2}
  - customer buys 1: {OrdType: Limit}
  - customer expects Rejected: {rule: ORD-2}
