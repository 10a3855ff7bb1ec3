title: The client ignores a stale fill that is repeated with PossResend after a newer fill
rules: [FIX-2]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms buys 10 @ 1.50 as bid and is accepted
  - exchange fills bid with 3 @ 1.20
  - oms expects PartiallyFilled 3 @ 1.20 for bid
  - exchange fills bid with 4
  - oms expects PartiallyFilled 4 @ 1.50 for bid
  - exchange repeats the last report of bid: {back: 1}
  - oms expects PartiallyFilled 3 @ 1.20 for bid
  - oms has average price 1.3714 for bid
  - oms has position 7
  - oms has 3 open for bid

  - oms sells 10 @ 2.00 as offer and is accepted
  - exchange fills offer with 3 @ 2.30
  - oms expects PartiallyFilled 3 @ 2.30 for offer
  - exchange fills offer with 4
  - oms expects PartiallyFilled 4 @ 2.00 for offer
  - exchange repeats the last report of offer: {back: 1}
  - oms expects PartiallyFilled 3 @ 2.30 for offer
  - oms has average price 2.1286 for offer
  - oms has position 0
  - oms has 3 open for offer
