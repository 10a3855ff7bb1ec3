title: A buy-write trades with the stock and the call, at a net price per contract
venues: [edgx-2019, c2-2019]
overrides:
  instruments: {XYZ: {type: stock}}
strategies:
  buyWrite: [buy 100 XYZ, sell $series]
parties: {firm: FIRM}
steps:
  - house sells 500 @ 50.00 in XYZ
  - house buys 5 @ 1.20
  - firm buys 2 @ 48.80 in buyWrite as spread and is accepted: {RoutingInst: BL}
  - firm expects Package 2 @ 48.80 for spread
  - firm expects leg bought 200 @ 50.00 in XYZ for spread
  - firm expects leg sold 2 @ 1.20 for spread
  - firm has position 200 in XYZ
