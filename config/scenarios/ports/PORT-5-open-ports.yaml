title: On an open exchange any Logon makes a port, which quotes and trades, and whose quotes go when it does
venues: all
config: ../open.toml
parties:
  maker: {comp_id: ANYMAKER, fix: 5.0sp2, dialect: standard}
  taker: {comp_id: ANYTAKER, fix: 4.2, dialect: standard}
steps:
  - maker quotes 10 @ 1.00 / 10 @ 1.30 as q1 and is accepted
  - maker buys 5 @ 0.90 as b1 and is accepted
  - taker buys 4 @ 1.30 as b2 and is accepted
  - taker expects Filled 4 @ 1.30 for b2
  - maker expects PartiallyFilled 4 @ 1.30 for q1
  - maker disconnects
  - book is: {bids: [5 @ 0.90 for b1], offers: []}
