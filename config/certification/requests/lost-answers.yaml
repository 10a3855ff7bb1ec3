title: The client applies replace and cancel reports that arrive only in a resend
rules: [FIX-2]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms sells 10 @ 2.00 as order and is accepted
  - exchange injects drop on oms: {match: {ExecType: Replaced}}
  - oms replaces order with 6 @ 2.10 as smaller and is accepted
  - oms has position 0
  - oms has 6 open for order
  - exchange injects drop on oms: {match: {ExecType: Cancelled}}
  - oms cancels smaller and is accepted
  - oms has position 0
  - oms has 0 open for order
