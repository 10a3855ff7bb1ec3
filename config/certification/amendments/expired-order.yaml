title: The client records the expiry of a partially filled order
rules: [ORD-7]
dialects: standard
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms sells 10 @ 2.00 as order and is accepted
  - exchange fills order with 4
  - oms expects PartiallyFilled 4 @ 2.00 for order
  - exchange injects rewrite on oms:
      {match: {ExecType: Cancelled}, times: until cleared, fields: {ExecType: C, OrdStatus: C}}
  - exchange cancels order: {text: its time is up}
  - oms expects ExecutionReport for order: {ExecType: Expired}
  - oms has position -4
  - oms has 0 open for order
