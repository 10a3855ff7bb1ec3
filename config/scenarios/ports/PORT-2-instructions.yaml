title: A bulk port takes no routable order, and Book Only needs an appointment, except on BZX
venues: all
values: {nickel: NKL351221C00025000}
parties: {alpha: ALPHBULK, beta: BETABULK}
steps:
  - alpha buys 10 @ 1.00 in $nickel and is accepted: {RoutingInst: BookOnly}
  - beta buys 10 @ 1.00 in $nickel as unappointed: {RoutingInst: BookOnly}
  - beta buys 10 @ 1.00 as routable: {RoutingInst: Routable}
  - except on bzx, bzx-2024:
      - beta expects Rejected for unappointed: {OrdRejReason: ExchangeOption, reason: A, rule: PORT-2}
      - beta expects Rejected for routable: {OrdRejReason: ExchangeOption, reason: A, rule: PORT-2}
  - on bzx, bzx-2024:
      - beta expects New for unappointed
      - beta expects New for routable
