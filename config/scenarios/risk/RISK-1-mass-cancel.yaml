title: A mass cancel takes a port's orders in one root or in all, and leaves its quotes
venues: pre-2024
values: {nickel: NKL351221C00025000}
parties: {alpha: ALPHBULK}
steps:
  - alpha buys 10 @ 1.00 as xyz and is accepted
  - alpha buys 10 @ 1.00 in $nickel as nkl and is accepted
  - alpha quotes - / 10 @ 1.30 as q1 and is accepted
  - alpha sends OrderCancelRequest: {MassCancelInst: A, Symbol: NKL}
  - alpha expects Cancelled for nkl: {LeavesQty: 0, reason: U, rule: RISK-1}
  - alpha expects nothing
  - alpha sends OrderCancelRequest as all: {MassCancelInst: AB, MassCancelID: everything}
  - alpha expects Cancelled for xyz: {rule: RISK-1}
  - alpha expects ExecutionReport for all: {ExecType: MassCancelComplete, MassCancelID: everything, CancelledOrderCount: 1}
  - book is: {bids: [], offers: [10 @ 1.30 for q1]}
