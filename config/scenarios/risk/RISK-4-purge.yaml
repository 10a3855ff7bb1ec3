title: A purge takes the member's orders and quotes on every port, and its lockout binds on all of them
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
series: DPM351221C00010000
parties: {desk: {comp_id: DELTPURGE, dialect: cboe}, quotes: DELTBULK, orders: DELT, omega: OMEGBULK}
steps:
  - quotes quotes 10 @ 1.00 / - as quote and is accepted
  - orders sells 5 @ 1.50 as order and is accepted
  - orders sells 5 @ 1.50 in XYZ351221C00050000 as elsewhere and is accepted
  - omega quotes 10 @ 0.90 / - as theirs and is accepted
  - desk purges DPM as purge: {MassCancelInst: FBL}
  - desk expects Purged for purge: {CancelledOrderCount: 2}
  - quotes expects Cancelled for quote: {rule: RISK-4}
  - orders expects Cancelled for order: {rule: RISK-4}
  - orders buys 1 @ 1.00
  - orders expects Rejected: {reason: s, rule: RISK-4}
  - quotes quotes 10 @ 1.00 / - and is accepted: {RiskReset: T}
  # One acknowledgement, and no report for each order.
  - desk purges as everything: {MassCancelInst: AS}
  - desk expects Purged for everything: {CancelledOrderCount: 2}
  - book is: {bids: [10 @ 0.90 for theirs], offers: []}
