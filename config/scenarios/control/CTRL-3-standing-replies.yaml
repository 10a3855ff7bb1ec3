title: A standing reply fills what the book leaves, in parts, and the narrowest one acts
venues: all
parties: {customer: CUST}
steps:
  - clock stops
  - exchange adds a standing reply for customer as selling: {kind: reject, side: sell, text: no sales today}
  - exchange adds a standing reply for customer: {kind: fill, parts: 3, interval_ms: 200}
  - exchange has 2 standing replies for customer
  - house sells 2 @ 1.15
  - customer buys 12 @ 1.20 as b1 and is accepted
  - customer expects PartiallyFilled 2 @ 1.15 for b1
  - customer expects PartiallyFilled 4 @ 1.20 for b1: {rule: CTRL-3}
  - customer expects nothing
  - clock advances 200 ms
  - customer expects PartiallyFilled 3 @ 1.20 for b1: {rule: CTRL-3}
  - clock advances 200 ms
  - customer expects Filled 3 @ 1.20 for b1: {rule: CTRL-3}
  - customer sells 1 @ 1.30 as s1
  - customer expects Rejected for s1: {Text: (contains no sales today), rule: CTRL-3}
  - exchange removes standing reply selling of customer
  - customer sells 3 @ 1.30 as s2 and is accepted
  - customer expects PartiallyFilled 1 @ 1.30 for s2: {rule: CTRL-3}
  - exchange removes the standing replies of customer
  - clock advances 1 s
  - customer expects nothing
  - book is: {bids: [], offers: [2 @ 1.30 for s2]}
