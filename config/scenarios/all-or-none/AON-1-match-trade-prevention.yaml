title: An All-or-None order that would fill against its own firm meets match trade prevention
venues: [pre-2024, edgx-2024]
parties: {firm: FIRM}
steps:
  - firm sells 5 @ 1.20 and is accepted: {PreventMatch: NF}
  - firm buys 5 @ 1.20 as aon and is accepted: {ExecInst: AllOrNone, PreventMatch: NF}
  - firm expects Cancelled for aon: {CumQty: 0, rule: MTP-1}
