title: An instrument's prices and sizes are exact multiples of its tick and lot sizes
venues: all
overrides:
  instruments:
    BTC/USD: {type: crypto, tick_size: 0.00001, lot_size: 0.00000001}
    EUR/USD: {type: fx, lot_size: 1000}
series: BTC/USD
parties: {firm: FIRM}
steps:
  - house sells 0.00000001 @ 97000.00001
  - house sells 0.00000003 @ 97000.00002
  - firm buys 0.015 @ 97001 as bid and is accepted
  - firm expects PartiallyFilled 0.00000001 @ 97000.00001 for bid: {LeavesQty: 0.01499999}
  - firm expects PartiallyFilled 0.00000003 @ 97000.00002 for bid: {CumQty: 0.00000004, AvgPx: 97000.0000175}
  - firm buys 1500 @ 1.08345 in EUR/USD
  - firm expects Rejected: {reason: M, rule: ORD-3}
  - firm buys 2000 @ 1.083455 in EUR/USD
  - firm expects Rejected: {rule: ORD-2}
  - firm buys 0.0000000000001 @ 97000
  - firm expects Rejected: {rule: INST-2, Text: (contains 0.0000000000001)}
