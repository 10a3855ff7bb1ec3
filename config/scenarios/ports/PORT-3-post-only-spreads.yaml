title: From 2024 a bulk port takes complex orders that are Post Only and for the day, and responses
venues: [edgx-2019, edgx-2024, c2-2024]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
parties: {alpha: ALPHBULK}
steps:
  - clock stops
  - alpha buys 10 @ 1.00 in vertical as plain
  - on edgx-2019:
      - alpha expects Rejected for plain: {rule: PORT-3}
  - except on edgx-2019:
      - alpha expects New for plain
      - alpha buys 10 @ 1.00 in vertical: {RoutingInst: BL}
      - alpha expects Rejected: {rule: PORT-3}
      - alpha buys 10 @ 1.00 in vertical: {RoutingInst: P, TimeInForce: GTC}
      - alpha expects Rejected: {rule: PORT-3}
      - house buys 5 @ 1.10 in vertical as exposed: {expose: yes}
      - alpha responds to exposed with 5 @ 1.10 and is accepted
