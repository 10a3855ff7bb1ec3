title: A close in one leg ends Day spreads, and its expiry ends the others
venues: [edgx-2019]
start: 2035-01-18T10:00:00-05:00
values: {near: XYZ350119C00050000}
strategies:
  calendar: [buy $series, sell $near]
parties: {firm: FIRM}
steps:
  - exchange lists $near
  - firm buys 5 @ 1.00 in calendar as day and is accepted: {RoutingInst: BL}
  - firm buys 5 @ 0.90 in calendar as lasting and is accepted: {RoutingInst: BL, TimeInForce: GTC}
  - series $near becomes closed
  - firm expects Cancelled for day
  - book of calendar is: {bids: [5 @ 0.90 for lasting]}
  - clock advances to 2035-01-20T09:00:00-05:00
  - firm expects Cancelled for lasting
