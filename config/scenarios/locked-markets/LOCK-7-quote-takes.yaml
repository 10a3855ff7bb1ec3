title: On BZX from 2024 a Post Only quote trades for enough price improvement
venues: bzx-2024
parties: {alpha: ALPHBULK}
steps:
  - house sells 10 @ 1.20
  - alpha quotes 10 @ 1.21 / - as q1 and is accepted
  - alpha expects Filled 10 @ 1.20 for q1: {TradeLiquidityIndicator: Removed}
