title: A routed bid that finds the offer gone comes back and rests
venues: edgx-2019
config: ../../linked.toml
start: 2035-01-08T10:00:00-05:00
overrides:
  exchanges: {C2: {route_ms: 50}}
parties: {customer: CUSTC2, other: FIRM}
steps:
  - other sells 3 @ 1.20 as s1 and is accepted
  - customer buys 3 @ 1.20 as b1 and is accepted
  - clock advances 49ms
  - other cancels s1
  - other expects Cancelled
  - book on C2 is empty
  - clock advances 1ms
  - book on C2 is: {bids: [3 @ 1.20 for b1]}
