title: A risk limit counts each leg, and trips when the whole trade has been reported
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
parties: {firm: FIRM}
steps:
  # The legs make a market of 0.80 / 1.20.
  - house buys 10 @ 2.00 in $low
  - house sells 10 @ 2.20 in $low
  - house buys 10 @ 1.00 in $high
  - house sells 10 @ 1.20 in $high
  - exchange adds a risk limit as cap: {efid: FIRM, root: XYZ, counter: volume, limit: 4}
  - firm buys 10 @ 1.00 in vertical as bid and is accepted: {RoutingInst: BL}
  - house sells 4 @ 1.00 in vertical
  - firm expects Package 4 @ 1.00 for bid
  - firm expects leg bought 4 @ 2.10 in $low
  - firm expects leg sold 4 @ 1.10 in $high
  - firm expects Cancelled for bid: {rule: RISK-3}
  - exchange has risk limit cap: {value: 8, tripped: yes}
