title: A stop-limit bid enters when the NBB reaches its stop price
venues: all
parties: {firm: FIRM, customer: CUST, alpha: ALPHBULK}
steps:
  - firm sells 10 @ 1.25 and is accepted
  - customer buys 10 @ 1.25 as stop and is accepted: {StopPx: 1.10}
  - alpha quotes 10 @ 1.09 / - and is accepted
  - customer expects nothing
  - alpha quotes 10 @ 1.10 / - and is accepted
  - customer expects Filled 10 @ 1.25 for stop: {OrdType: StopLimit, TradeLiquidityIndicator: Removed}
  - firm expects Filled 10 @ 1.25
