title: At the stop price Customers fill first, and the initiator has 50% against one firm or 40% against two
venues: [edgx-2019]
parties: {customer: CUST, firm: FIRM, alpha: ALPH}
steps:
  - clock stops
  - away becomes 1.00 / 1.30
  - house crosses a buy of 100 @ 1.20 as one
  - customer responds to one with 20 @ 1.20 and is accepted
  - alpha responds to one with 100 @ 1.20 and is accepted
  - clock advances 100 ms
  - customer expects Filled 20 @ 1.20
  - alpha expects PartiallyFilled 40 @ 1.20
  - alpha expects Cancelled
  - house crosses a buy of 100 @ 1.20 as two
  - alpha responds to two with 100 @ 1.20 and is accepted
  - firm responds to two with 50 @ 1.20 and is accepted
  - clock advances 100 ms
  - alpha expects PartiallyFilled 40 @ 1.20
  - alpha expects Cancelled
  - firm expects PartiallyFilled 20 @ 1.20
  - firm expects Cancelled
