title: The client reads a trade correction's price and size from CorrectedPrice and CorrectedSize
rules: [CTRL-2, FIX-4]
dialects: cboe
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as bid and is accepted
  - exchange fills bid with 6
  - oms expects PartiallyFilled 6 @ 1.50 for bid
  - exchange fills bid with 1
  - oms expects PartiallyFilled 1 @ 1.50 for bid
  - exchange corrects the last trade of bid to 6 @ 1.20: {back: 1}
  - oms expects Corrected
  - oms has position 7
  - oms has 3 open for bid
  - oms has average price 1.2429 for bid
  - exchange corrects the last trade of bid to 2 @ 1.20: {back: 1}
  - oms expects Corrected
  - oms has position 3
  - oms has 3 open for bid
  - oms has average price 1.30 for bid

  - oms sells 10 @ 2.00 as offer and is accepted
  - exchange fills offer with 6
  - oms expects PartiallyFilled 6 @ 2.00 for offer
  - exchange fills offer with 1
  - oms expects PartiallyFilled 1 @ 2.00 for offer
  - exchange corrects the last trade of offer to 6 @ 2.30: {back: 1}
  - oms expects Corrected
  - oms has position -4
  - oms has 3 open for offer
  - oms has average price 2.2571 for offer
  - exchange corrects the last trade of offer to 5 @ 2.30: {back: 1}
  - oms expects Corrected
  - oms has position -3
  - oms has 3 open for offer
  - oms has average price 2.25 for offer
