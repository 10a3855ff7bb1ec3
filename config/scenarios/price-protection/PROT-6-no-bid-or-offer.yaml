title: With no offer a market buy is rejected, and with no bid a market sell rests at one tick if the offer is at most 0.50
venues: 2024
start: 2035-01-08T10:00:00-05:00
parties: {firm: FIRM}
steps:
  - firm buys 1
  - firm expects Rejected: {rule: PROT-6}
  - away becomes - / 0.51
  - firm sells 1
  - firm expects Rejected: {rule: PROT-6}
  - away becomes - / 0.50
  - firm sells 3 as order
  - firm expects New for order: {OrdType: Market, WorkingPrice: 0.01}
  - book is: {bids: [], offers: [3 @ 0.01 for order]}
