title: In Cboe's dialect a fill names the contra side and a fee code, and a bust is a TradeCancelCorrect
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {client: {comp_id: CBOE, dialect: cboe}, maker: DELT}
steps:
  - client buys 10 @ 1.00 as bid
  - client expects New for bid: {Symbol: XYZ, MaturityMonthYear: 203512, MaturityDay: 21, StrikePrice: 50, WorkingPrice: 1.00}
  - maker sells 4 @ 1.00 and is accepted
  - maker expects Filled 4 @ 1.00
  - client expects PartiallyFilled 4 @ 1.00 for bid:
      NoContraBrokers: [{ContraBroker: "0123", ContraTrader: DELT}]
      FeeCode: (any)
      TradeDate: 20350108
      save: {fill: ExecID}
  - exchange corrects the last trade of bid to 4 @ 0.99
  - client expects Corrected 4 @ 0.99 for bid: {ExecRefID: $fill, LastPx: 1.00}
  - maker expects Corrected 4 @ 0.99
  - exchange busts the last trade of bid
  - client expects Busted for bid: {CorrectedPrice: 0}
  - maker expects Busted
