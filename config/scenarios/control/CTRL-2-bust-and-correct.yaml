title: A corrected or busted trade is reported to both sides, and its contracts do not return
venues: all
parties: {customer: CUST, firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - customer buys 10 @ 1.20 as b1 and is accepted
  - firm44 sells 6 @ 1.20 as s1 and is accepted
  - firm44 expects Filled 6 @ 1.20 for s1: {save: {sold: ExecID}}
  - customer expects PartiallyFilled 6 @ 1.20 for b1: {save: {bought: ExecID}}
  - exchange corrects the last trade of b1 to 5 @ 1.19
  - customer expects Corrected 5 @ 1.19 for b1:
      {ExecRefID: $bought, OrderQty: 9, CumQty: 5, LeavesQty: 4, AvgPx: 1.19, rule: CTRL-2}
  - firm44 expects Corrected 5 @ 1.19 for s1: {ExecRefID: $sold, CumQty: 5, LeavesQty: 0}
  - exchange busts the last trade of b1
  - customer expects Busted for b1: {OrderQty: 4, CumQty: 0, LeavesQty: 4, AvgPx: 0, rule: CTRL-2}
  - firm44 expects Busted for s1: {CumQty: 0, LeavesQty: 0}
  - book is: {bids: [4 @ 1.20 for b1], offers: []}
