title: A purge may name up to ten custom groups, and RiskReset C lifts a group's lockout
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
series: DPM351221C00010000
parties: {desk: {comp_id: DELTPURGE, dialect: cboe}, orders: DELT}
steps:
  - orders buys 1 @ 1.00 as seven and is accepted: {CustomGroupID: 7}
  - orders buys 1 @ 1.00 and is accepted: {CustomGroupID: 8}
  - desk purges: {groups: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]}
  - desk expects OrderCancelReject: {rule: RISK-4}
  - desk purges as purge: {groups: [6, 7], MassCancelInst: FBL}
  - desk expects Purged for purge: {CancelledOrderCount: 1}
  - orders expects Cancelled for seven: {rule: RISK-4}
  - orders buys 1 @ 1.00: {CustomGroupID: 7}
  - orders expects Rejected: {reason: f, rule: RISK-4}
  - orders buys 1 @ 1.00 and is accepted: {CustomGroupID: 8}
  - orders buys 1 @ 1.00 and is accepted: {CustomGroupID: 7, RiskReset: C}
  - exchange has no lockout: {custom_group: 7}
  - exchange has a lockout: {custom_group: 6}
