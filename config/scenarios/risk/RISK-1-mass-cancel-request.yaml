title: An OrderMassCancelRequest takes a port's orders on one side of a series, or all of them
venues: all
values: {put: XYZ351221P00050000}
parties: {firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - firm44 buys 10 @ 1.00 as bid and is accepted
  - firm44 sells 10 @ 1.30 as offer and is accepted
  - firm44 buys 10 @ 1.00 in $put as other and is accepted
  - firm44 sends OrderMassCancelRequest as one: {MassCancelRequestType: Series, Symbol: $series, Side: Buy}
  - firm44 expects OrderMassCancelReport for one: {MassCancelResponse: Series, TotalAffectedOrders: 1}
  - firm44 expects Cancelled for bid: {rule: RISK-1}
  - book is: {bids: [], offers: [10 @ 1.30 for offer]}
  - firm44 sends OrderMassCancelRequest as all: {MassCancelRequestType: All}
  - firm44 expects OrderMassCancelReport for all: {MassCancelResponse: All, TotalAffectedOrders: 2}
  - firm44 expects Cancelled for offer
  - firm44 expects Cancelled for other
  - book is empty
