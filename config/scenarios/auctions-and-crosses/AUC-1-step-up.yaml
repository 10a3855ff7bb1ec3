title: Responses from a logical and a bulk port trade with an exposed order, best price first
venues: [edgx-2019, edgx-2018, c2-2019, c2-2018, c2-2024]
dialects: [bulkport, standard]
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
overrides: {step_up_ms: 100}
parties: {customer: CUST, gamma_orders: GAMM, gamma: GAMMBULK}
steps:
  - away becomes 1.00 / 1.20
  - customer buys 10 @ 1.20 as exposed and is accepted
  - gamma_orders expects IOI: {Side: Buy, IOIShares: 10, Price: 1.20, save: {auction: AuctionID}}
  - gamma sells 10 @ 1.20 as at_abo and is accepted: {AuctionID: $auction}
  - gamma_orders sells 4 @ 1.19 as better and is accepted: {AuctionID: $auction}
  - clock advances 99 ms
  - customer expects nothing
  - clock advances 1 ms
  - customer expects PartiallyFilled 4 @ 1.19 for exposed: {TradeLiquidityIndicator: Auction}
  - customer expects Filled 6 @ 1.20 for exposed: {AvgPx: 1.196, TradeLiquidityIndicator: Auction}
  - gamma_orders expects Filled 4 @ 1.19 for better
  - gamma expects PartiallyFilled 6 @ 1.20 for at_abo
  - gamma expects Cancelled for at_abo: {CumQty: 6, LeavesQty: 0, rule: AUC-1}
