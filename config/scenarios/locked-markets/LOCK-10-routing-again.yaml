title: RoutingInst S routes again when the away market locks the order, and X only when it crosses
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {client: {comp_id: CBOE, dialect: cboe}}
steps:
  - away becomes 1.00 / 1.30
  - client buys 5 @ 1.20 as plain and is accepted: {RoutingInst: R}
  - client buys 5 @ 1.20 as crossed and is accepted: {RoutingInst: X}
  - client buys 5 @ 1.20 as locked and is accepted: {RoutingInst: S}
  - away becomes 1.00 / 20 @ 1.20
  - client expects Filled 5 @ 1.20 for locked: {TradeLiquidityIndicator: Routed, ContraTrader: (absent)}
  - client expects nothing
  - away becomes 1.00 / 3 @ 1.19
  - client expects PartiallyFilled 3 @ 1.19 for crossed
  - book is: {bids: [5 @ 1.20 for plain, 2 @ 1.20 for crossed]}
