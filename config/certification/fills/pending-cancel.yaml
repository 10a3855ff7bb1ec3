title: The client records a fill that arrives while a cancel is pending
rules: [ORD-9]
ignore: PendingCancel
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  # The first cancel gets no PendingCancel, whose LeavesQty would correct a client that closes an order too early.
  - oms buys 10 @ 1.50 as order and is accepted
  - exchange injects hold on oms
  - exchange injects rewrite on oms:
      {match: {ExecType: PendingCancel}, times: until cleared, fields: {MsgType: 0}}
  - oms cancels order as cancel
  - oms has position 0
  - oms has 10 open for order
  - exchange clears the faults of oms
  - oms expects Cancelled for cancel

  - oms buys 10 @ 1.50 as bid and is accepted
  - exchange injects hold on oms
  - oms cancels bid as bid_cancel
  - exchange fills bid with 4
  - oms expects Trade 4 @ 1.50
  - oms has position 4
  - oms has 6 open for bid
  - exchange clears the faults of oms
  - oms expects Cancelled for bid_cancel
  - oms has position 4
  - oms has 0 open for bid

  - oms sells 10 @ 2.00 as offer and is accepted
  - exchange injects hold on oms
  - oms cancels offer as offer_cancel
  - exchange fills offer with 7
  - oms expects Trade 7 @ 2.00
  - oms has position -3
  - oms has 3 open for offer
  - exchange clears the faults of oms
  - oms expects Cancelled for offer_cancel
  - oms has position -3
  - oms has 0 open for offer
