title: The client records a fill that executes before the exchange processes the cancel request
rules: [ORD-9]
ignore: PendingCancel
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as order and is accepted
  - exchange injects hold on oms
  - oms cancels order as cancel
  - exchange fills order
  - exchange clears the faults of oms
  - oms expects Trade 10 @ 1.50
  - oms expects OrderCancelReject for cancel
  - oms has position 10
  - oms has 0 open for order
