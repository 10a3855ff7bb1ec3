title: Each exchange's displayed offer is in the others' away market, until it is halted
venues: edgx-2019
config: ../../linked.toml
start: 2035-01-08T10:00:00-05:00
parties: {firm: FIRM, other: FIRMC2}
steps:
  - other sells 7 @ 1.20 as s1 and is accepted
  - house sells 5 @ 1.20 on BZX
  - away becomes 1.00 / 1.25
  - exchange has the nbbo 10 @ 1.00 / 12 @ 1.20: {bid_exchanges: [AWAY], offer_exchanges: [C2, BZX]}
  - firm buys 5 @ 1.20 as b1 and is accepted: {RoutingInst: B, DisplayIndicator: P}
  - book is: {bids: [5 @ 1.19 for b1]}
  - series becomes halted on BZX
  - series is open on C2
  - exchange has the nbbo 5 @ 1.19 / 7 @ 1.20: {offer_exchanges: [C2]}
  - other cancels s1
  - other expects Cancelled
  - firm expects Repriced for b1: {rule: LOCK-5}
  - book is: {bids: [5 @ 1.20 for b1]}
  - book on C2 is empty
