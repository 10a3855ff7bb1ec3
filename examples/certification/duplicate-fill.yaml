# yaml-language-server: $schema=../../config/scenario.schema.json
title: A partial fill is booked once
parties: {oms: CUST}
steps:
  - oms buys 10 @ 1.20 as order and is accepted
  - exchange injects duplicate on oms: {match: {ExecType: Trade}}
  - exchange fills order with 4
  - oms expects PartiallyFilled 4 @ 1.20 for order
  - oms has position 4
  - oms has 6 open for order
  - oms cancels order and is accepted
