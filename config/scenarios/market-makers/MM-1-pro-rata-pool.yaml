title: A pool that holds a market maker stops a bulk port's order before anything in it trades
venues: [edgx-2019, edgx-2018, c2-2019, c2-2018, edgx-2024, c2-2024]
parties: {firm: FIRM, beta: BETABULK, alpha: ALPHBULK}
steps:
  - firm sells 50 @ 1.20 and is accepted
  - beta quotes - / 1 @ 1.20 and is accepted
  - alpha buys 10 @ 1.20 as b1 and is accepted: {RoutingInst: BookOnly}
  - alpha expects Cancelled for b1: {CumQty: 0, rule: MM-1}
  - book is: {bids: [], offers: [50 @ 1.20, 1 @ 1.20]}
