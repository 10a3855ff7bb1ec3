title: A Book Only quote is cancelled where it would trade with a market maker, except on BZX
venues: all
parties: {beta: BETABULK, customer: CUST, alpha: ALPHBULK, alpha_orders: ALPH}
steps:
  - beta quotes - / 10 @ 1.20 as resting and is accepted
  - customer sells 4 @ 1.19 and is accepted
  - alpha quotes 10 @ 1.20 / - as q1 and is accepted: {RoutingInst: BookOnly}
  - alpha expects PartiallyFilled 4 @ 1.19 for q1
  - customer expects Filled 4 @ 1.19
  - except on bzx, bzx-2024:
      - alpha expects Cancelled for q1: {CumQty: 4, LeavesQty: 0, reason: W, rule: MM-1}
      - beta expects nothing
      # The same firm can still take it through a logical port.
      - alpha_orders buys 6 @ 1.20 and is accepted
      - alpha_orders expects Filled 6 @ 1.20: {ContraCapacity: MarketMaker}
  - on bzx, bzx-2024:
      - alpha expects Filled 6 @ 1.20 for q1: {AvgPx: 1.196, ContraCapacity: MarketMaker}
  - beta expects PartiallyFilled 6 @ 1.20 for resting: {LeavesQty: 4}
