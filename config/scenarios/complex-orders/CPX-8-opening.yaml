title: Before a leg opens, spreads rest or are cancelled, and they trade once it has
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
ignore: [Leg]
parties: {firm: FIRM}
steps:
  - series $low becomes preopen
  - house sells 5 @ 1.00 in vertical
  - firm buys 1 @ 1.00 in vertical as ioc and is accepted: {TimeInForce: IOC}
  - firm expects Cancelled for ioc: {CumQty: 0}
  - firm buys 5 @ 1.00 in vertical as bid and is accepted
  - book of vertical is: {bids: [5 @ 1.00 for bid], offers: [5 @ 1.00]}
  - series $low becomes open
  - firm expects Package 5 @ 1.00 for bid
