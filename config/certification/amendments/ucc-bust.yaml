title: The client treats a TradeCancelCorrect with a zero or absent CorrectedPrice as a trade bust
rules: [CTRL-2, FIX-4]
dialects: cboe
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  - oms sells 10 @ 2.00 as order and is accepted
  - exchange fills order with 4
  - oms expects PartiallyFilled 4 @ 2.00 for order
  - exchange fills order with 2
  - oms expects PartiallyFilled 2 @ 2.00 for order
  - exchange fills order with 1
  - oms expects PartiallyFilled 1 @ 2.00 for order
  - exchange busts the last trade of order: {back: 2}
  - oms expects Busted
  - oms has position -3
  - oms has 3 open for order
  - exchange injects rewrite on oms:
      {match: {MsgType: TradeCancelCorrect}, times: until cleared, fields: {CorrectedPrice: (absent)}}
  - exchange busts the last trade of order: {back: 1}
  - oms expects Busted
  - oms has position -1
  - oms has 3 open for order
