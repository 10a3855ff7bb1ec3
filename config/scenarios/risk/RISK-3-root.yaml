title: The fill that reaches a limit completes, the root's interest goes on every port, and S resets it
venues: [edgx, edgx-2024]
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
series: DPM351221C00010000
values: {other: XYZ351221C00050000}
parties: {quotes: DELTBULK, orders: DELT}
steps:
  - exchange adds a risk limit as volume: {efid: DELT, root: DPM, counter: volume, limit: 10}
  - quotes quotes 20 @ 1.00 / - as bid and is accepted
  - orders sells 5 @ 1.50 as offer and is accepted
  - orders buys 5 @ 1.00 in $other and is accepted
  - house sells 9 @ 1.00
  - quotes expects PartiallyFilled 9 @ 1.00
  - exchange has risk limit volume: {value: 9, tripped: no}
  - house sells 4 @ 1.00
  - quotes expects PartiallyFilled 4 @ 1.00
  - quotes expects Cancelled for bid: {reason: s, rule: RISK-3}
  - orders expects Cancelled for offer: {reason: s, rule: RISK-3}
  - exchange has a lockout: {efid: DELT, root: DPM, rule: RISK-3}
  # Neither the EFID's reset nor that of a firm's own lockout lifts a root's trip.
  - orders buys 1 @ 1.00: {RiskReset: FT}
  - orders expects Rejected: {reason: s, rule: RISK-3}
  - orders buys 1 @ 1.00 and is accepted: {RiskReset: S}
  - exchange has risk limit volume: {value: 0, tripped: no}
  - exchange has no lockout
