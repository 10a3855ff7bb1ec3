title: The client cancels a replaced, partially filled order, and retains the order's fills
rules: [ORD-9]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as bid and is accepted
  - oms replaces bid with 12 @ 1.60 as new_bid and is accepted
  - exchange fills new_bid with 3
  - oms expects PartiallyFilled 3 @ 1.60 for new_bid
  - oms cancels new_bid and is accepted
  - oms has position 3
  - oms has 0 open for bid

  - oms sells 10 @ 2.00 as offer and is accepted
  - oms replaces offer with 12 @ 1.90 as new_offer and is accepted
  - exchange fills new_offer with 5
  - oms expects PartiallyFilled 5 @ 1.90 for new_offer
  - oms cancels new_offer and is accepted
  - oms has position -2
  - oms has 0 open for offer
