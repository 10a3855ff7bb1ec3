title: The client applies trade busts to an open order and to a closed order
rules: [CTRL-2]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as bid and is accepted
  - exchange fills bid with 3
  - oms expects PartiallyFilled 3 @ 1.50 for bid
  - exchange fills bid with 2
  - oms expects PartiallyFilled 2 @ 1.50 for bid
  - exchange busts the last trade of bid: {back: 1}
  - oms expects Busted
  - oms has position 2
  - oms has 5 open for bid
  - exchange fills bid with 5
  - oms expects Filled 5 @ 1.50 for bid
  - exchange busts the last trade of bid: {back: 1}
  - oms expects Busted
  - oms has position 5
  - oms has 0 open for bid

  - oms sells 10 @ 2.00 as offer and is accepted
  - exchange fills offer with 4
  - oms expects PartiallyFilled 4 @ 2.00 for offer
  - exchange fills offer with 1
  - oms expects PartiallyFilled 1 @ 2.00 for offer
  - exchange busts the last trade of offer: {back: 1}
  - oms expects Busted
  - oms has position 4
  - oms has 5 open for offer
  - exchange fills offer with 5
  - oms expects Filled 5 @ 2.00 for offer
  - exchange busts the last trade of offer: {back: 1}
  - oms expects Busted
  - oms has position 0
  - oms has 0 open for offer
