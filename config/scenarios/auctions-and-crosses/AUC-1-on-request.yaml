title: In 2024 an order steps up only if it asks, which a routable one does with RoutStrategy ROUT
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {client: {comp_id: CBOE, dialect: cboe}, gamma: GAMM}
steps:
  - away becomes 1.00 / 100 @ 1.20
  - client buys 1 @ 1.20 and is accepted
  - client expects Filled 1 @ 1.20: {TradeLiquidityIndicator: Routed}
  - client buys 1 @ 1.20 and is accepted: {RoutingInst: RL, RoutStrategy: ROUT}
  - client expects Filled 1 @ 1.20: {TradeLiquidityIndicator: Routed}
  - client buys 5 @ 1.20 as exposed and is accepted: {RoutStrategy: ROUT}
  - gamma expects IOI: {IOIShares: 5, save: {auction: AuctionID}}
  - gamma sells 5 @ 1.19 and is accepted: {AuctionID: $auction}
  - clock advances 100 ms
  - client expects Filled 5 @ 1.19 for exposed: {TradeLiquidityIndicator: Auction}
  - gamma expects Filled 5 @ 1.19
  - client buys 2 @ 1.20 and is accepted: {RoutingInst: BS}
  - gamma expects IOI: {IOIShares: 2}
