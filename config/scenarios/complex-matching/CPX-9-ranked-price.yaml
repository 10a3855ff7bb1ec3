title: A spread that cannot leg ranks at the legs' offer, follows it, and never crosses the complex book
venues: [edgx-2019, c2-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  calls: [buy $low, buy $high]
ignore: [Leg]
parties: {firm: FIRM, customer: CUST}
steps:
  - customer sells 10 @ 2.20 in $low as leg and is accepted
  - house sells 10 @ 1.20 in $high
  - firm buys 1 @ 3.90 in calls as bid and is accepted: {RoutingInst: BL}
  - customer sells 1 @ 3.70 in calls as offer and is accepted: {RoutingInst: BL}
  - book of calls is: {bids: [1 @ 3.40 for bid], offers: [1 @ 3.70 for offer]}
  - customer replaces leg with 10 @ 2.30 and is accepted
  - firm expects Repriced for bid: {rule: CPX-9}
  - book of calls is: {bids: [1 @ 3.50 for bid], offers: [1 @ 3.70 for offer]}
