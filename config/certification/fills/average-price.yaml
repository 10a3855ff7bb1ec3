title: The client computes an order's volume-weighted average price across a replace
rules: [CTRL-1]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as bid and is accepted
  - exchange fills bid with 1 @ 1.15
  - oms expects PartiallyFilled 1 @ 1.15 for bid
  - exchange fills bid with 4 @ 1.40
  - oms expects PartiallyFilled 4 @ 1.40 for bid
  - oms has average price 1.35 for bid
  - oms replaces bid with 10 @ 1.60 as new_bid and is accepted
  - exchange fills new_bid with 5
  - oms expects Filled 5 @ 1.60 for new_bid
  - oms has average price 1.475 for bid

  - oms sells 10 @ 2.00 as offer and is accepted
  - exchange fills offer with 1 @ 2.35
  - oms expects PartiallyFilled 1 @ 2.35 for offer
  - exchange fills offer with 4 @ 2.10
  - oms expects PartiallyFilled 4 @ 2.10 for offer
  - oms has average price 2.15 for offer
  - oms replaces offer with 10 @ 1.90 as new_offer and is accepted
  - exchange fills new_offer with 5
  - oms expects Filled 5 @ 1.90 for new_offer
  - oms has average price 2.025 for offer
