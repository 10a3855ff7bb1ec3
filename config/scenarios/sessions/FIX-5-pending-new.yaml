title: A PendingNew precedes an acknowledgement, and not a reject
venues: all
overrides: {ports: {CUST: {pending_new: yes}}}
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as b1
  - customer expects PendingNew for b1: {OrdStatus: PendingNew, LeavesQty: 10, CumQty: 0, save: {order: OrderID}}
  - customer expects New for b1: {OrderID: $order, LeavesQty: 10}
  - customer buys 10 @ 1.001 as b2
  - customer expects ExecutionReport for b2
  - customer expects nothing
