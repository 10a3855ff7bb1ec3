title: With auto-match the initiator matches a better price, and with last priority it has no share
venues: [edgx-2019]
parties: {firm: FIRM, alpha: ALPH}
steps:
  - clock stops
  - away becomes 1.00 / 1.30
  - house crosses a buy of 100 @ 1.20 as matched: {auto_match: yes}
  - alpha responds to matched with 100 @ 1.18 and is accepted
  - clock advances 100 ms
  - alpha expects PartiallyFilled 50 @ 1.18
  - alpha expects Cancelled
  - firm crosses a buy of 100 @ 1.20 as agency against contra and is accepted: {LastPriority: 1}
  - house responds to agency with 100 @ 1.20
  - clock advances 100 ms
  - firm expects Filled 100 @ 1.20 for agency
  - firm expects Cancelled for contra: {CumQty: 0}
