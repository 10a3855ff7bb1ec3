title: The client applies a size correction, a price correction and a bust to the same trade
rules: [CTRL-2]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as bid and is accepted
  - exchange fills bid with 7
  - oms expects PartiallyFilled 7 @ 1.50 for bid
  - exchange fills bid with 1
  - oms expects PartiallyFilled 1 @ 1.50 for bid
  - exchange corrects the last trade of bid to 5 @ 1.50: {back: 1}
  - oms expects Corrected
  - oms has position 6
  - oms has 2 open for bid
  - exchange corrects the last trade of bid to 5 @ 1.40: {back: 1}
  - oms expects Corrected
  - oms has position 6
  - exchange busts the last trade of bid: {back: 1}
  - oms expects Busted
  - oms has position 1
  - oms has 2 open for bid

  - oms sells 10 @ 2.00 as offer and is accepted
  - exchange fills offer with 7
  - oms expects PartiallyFilled 7 @ 2.00 for offer
  - exchange fills offer with 1
  - oms expects PartiallyFilled 1 @ 2.00 for offer
  - exchange corrects the last trade of offer to 4 @ 2.00: {back: 1}
  - oms expects Corrected
  - oms has position -4
  - oms has 2 open for offer
  - exchange corrects the last trade of offer to 4 @ 2.10: {back: 1}
  - oms expects Corrected
  - oms has position -4
  - exchange busts the last trade of offer: {back: 1}
  - oms expects Busted
  - oms has position 0
  - oms has 2 open for offer
