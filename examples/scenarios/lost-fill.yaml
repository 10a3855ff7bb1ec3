# yaml-language-server: $schema=../../config/scenario.schema.json
title: A fill that is dropped on the wire is resent, and the close ends the order
start: 2035-01-08T15:59:00-05:00
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.20 as order and is accepted
  - exchange injects drop on customer: {match: {ExecType: PartiallyFilled}}
  - house sells 4 @ 1.20
  - clock advances 1 min
  - every series becomes closed
  - customer expects PartiallyFilled 4 @ 1.20 for order: {PossDupFlag: Y}
  - customer expects Cancelled for order: {CumQty: 4, rule: DAY-3}
