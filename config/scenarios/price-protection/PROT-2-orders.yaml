title: A limit order more than 1.00 above the NBO is rejected, on any port
venues: pre-2024
parties: {firm: FIRM, customer: CUST, alpha: ALPHBULK}
steps:
  - firm sells 10 @ 1.20 and is accepted
  - customer buys 10 @ 2.21 as b1
  - customer expects Rejected for b1: {OrdRejReason: ExchangeOption, reason: A, rule: PROT-2}
  - alpha buys 10 @ 2.21 as b2: {RoutingInst: BookOnly}
  - alpha expects Rejected for b2: {rule: PROT-2}
  - customer buys 10 @ 2.20 as b3 and is accepted
  - customer expects Filled 10 @ 1.20 for b3
  - firm expects Filled 10 @ 1.20
