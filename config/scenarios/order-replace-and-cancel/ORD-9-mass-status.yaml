title: A mass status request gets a report for each open order, or one that says there is none
venues: all
parties: {firm44: {comp_id: FIRM44, fix: 4.4}}
steps:
  - firm44 sends OrderMassStatusRequest as before: {MassStatusReqType: All}
  - firm44 expects Status for before: {OrderID: NONE, TotNumReports: 0, LastRptRequested: Y, rule: ORD-9}
  - firm44 buys 10 @ 1.00 as b1 and is accepted
  - firm44 sells 5 @ 1.30 as s1 and is accepted
  - firm44 sends OrderMassStatusRequest as after: {MassStatusReqType: All}
  - firm44 expects Status for after: {ClOrdID: $b1, OrdStatus: New, LeavesQty: 10, TotNumReports: 2, LastRptRequested: N}
  - firm44 expects Status for after: {ClOrdID: $s1, OrdStatus: New, LeavesQty: 5, TotNumReports: 2, LastRptRequested: Y}
