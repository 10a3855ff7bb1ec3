title: The market-maker block covers an All-or-None order, except on BZX
venues: [pre-2024, edgx-2024]
parties: {alpha: ALPHBULK, beta: BETABULK}
steps:
  - alpha quotes - / 5 @ 1.20 and is accepted
  - beta buys 5 @ 1.20 as aon and is accepted: {RoutingInst: BookOnly, ExecInst: AllOrNone}
  - except on bzx, bzx-2024:
      - beta expects Cancelled for aon: {CumQty: 0, rule: MM-1}
  - on bzx, bzx-2024:
      - beta expects Filled 5 @ 1.20 for aon
      - alpha expects Filled 5 @ 1.20
