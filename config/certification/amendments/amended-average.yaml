title: The client recalculates the average price after a trade correction and a trade bust
rules: [CTRL-2]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as bid and is accepted
  - exchange fills bid with 2 @ 1.10
  - oms expects PartiallyFilled 2 @ 1.10 for bid
  - exchange fills bid with 5
  - oms expects PartiallyFilled 5 @ 1.50 for bid
  - exchange fills bid with 3 @ 1.40
  - oms expects Filled 3 @ 1.40 for bid
  - exchange corrects the last trade of bid to 5 @ 1.30: {back: 1}
  - oms expects Corrected
  - oms has average price 1.29 for bid
  - exchange busts the last trade of bid: {back: 2}
  - oms expects Busted
  - oms has average price 1.3375 for bid

  - oms sells 10 @ 2.00 as offer and is accepted
  - exchange fills offer with 2 @ 2.40
  - oms expects PartiallyFilled 2 @ 2.40 for offer
  - exchange fills offer with 5
  - oms expects PartiallyFilled 5 @ 2.00 for offer
  - exchange fills offer with 3 @ 2.10
  - oms expects Filled 3 @ 2.10 for offer
  - exchange corrects the last trade of offer to 5 @ 2.20: {back: 1}
  - oms expects Corrected
  - oms has average price 2.21 for offer
  - exchange busts the last trade of offer: {back: 2}
  - oms expects Busted
  - oms has average price 2.1625 for offer
