title: A request that breaks a rule of BOE is rejected
venues: [edgx-2019]
overrides: {ports: {FIRM: {protocol: boe, session_id: "0001", session_sub_id: "0001"}}}
parties: {firm: FIRM}
steps:
  - firm buys 10 @ 1.00 as bid: {OrdType: StopLimit}
  - firm expects Rejected for bid: {rule: BOE-2}
