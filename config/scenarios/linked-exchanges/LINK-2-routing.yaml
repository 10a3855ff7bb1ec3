title: A routable bid trades on the other exchanges, best price first
venues: edgx-2019
config: ../../linked.toml
start: 2035-01-08T10:00:00-05:00
parties: {customer: CUSTC2, other: FIRMBZX}
steps:
  - other sells 3 @ 1.20 and is accepted
  - house sells 4 @ 1.21 on EDGX
  - customer buys 10 @ 1.21 as b1 and is accepted
  - book on C2 is empty
  - clock advances 1ms
  - customer expects PartiallyFilled 3 @ 1.20 for b1: {TradeLiquidityIndicator: Routed}
  - other expects Filled 3 @ 1.20: {TradeLiquidityIndicator: Added}
  - clock advances 1ms
  - customer expects PartiallyFilled 4 @ 1.21 for b1: {TradeLiquidityIndicator: Routed, LeavesQty: 3}
  - book on C2 is: {bids: [3 @ 1.21 for b1]}
