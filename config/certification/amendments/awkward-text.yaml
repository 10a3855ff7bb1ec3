title: The client parses an ExecutionReport whose Text contains tag=value pairs
rules: [CTRL-1]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms sells 10 @ 2.00 as order and is accepted
  - exchange fills order with 2
  - oms expects PartiallyFilled 2 @ 2.00 for order
  - exchange cancels order: {text: "risk limit 151=8 reached; see 8=FIX.4.2 35=5 10=000 and 39=2"}
  - oms expects Cancelled for order
  - oms has position -2
  - oms has 0 open for order
