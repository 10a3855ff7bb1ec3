title: A request with legs gets a symbol, which an order may give in their place
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
  doubled: [buy 2 $high, sell 2 $low]
parties: {firm: FIRM}
steps:
  - firm asks for vertical as plain
  - firm expects SecurityDefinition for plain: {SecurityResponseType: 1, save: {symbol: Symbol}}
  - firm asks for doubled as revised
  - firm expects SecurityDefinition for revised:
      SecurityResponseType: 2
      Symbol: $symbol
      entries: [{LegSide: Buy, LegRatioQty: 1}, {LegSide: Sell, LegRatioQty: 1}]
  - firm sells 4 @ 1.10 in $symbol as offer and is accepted: {RoutingInst: BL, Capacity: M}
  - book of vertical is: {bids: [], offers: [4 @ 1.10 for offer]}
