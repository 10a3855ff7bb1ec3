title: A cross cannot be cancelled, and a halt ends it
venues: [edgx-2019]
parties: {firm: FIRM}
steps:
  - clock stops
  - away becomes 1.00 / 1.30
  - firm crosses a buy of 100 @ 1.20 as agency against contra and is accepted
  - firm cancels agency
  - firm expects OrderCancelReject: {rule: CROSS-1}
  - series becomes halted
  - firm expects Cancelled for agency: {CumQty: 0}
  - firm expects Cancelled for contra: {CumQty: 0}
