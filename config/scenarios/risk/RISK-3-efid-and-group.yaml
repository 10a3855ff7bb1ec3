title: A root's trip counts towards the EFID's trips, and F and G work only on a port that enables them
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
series: DPM351221C00010000
parties: {enabled: DELT, other: DELTBULK}
steps:
  - exchange adds a risk limit as root: {efid: DELT, root: XYZ, counter: volume, limit: 10}
  - exchange adds a risk limit as trips: {efid: DELT, counter: trips, limit: 1}
  - exchange adds a risk limit as group: {efids: [DELT, DEL2], counter: volume, limit: 100}
  - enabled buys 1 @ 1.00 as first and is accepted
  - exchange sets risk limit root to 10
  - enabled expects Cancelled for first: {reason: f, rule: RISK-3}
  - exchange has risk limit trips: {value: 1, tripped: yes}
  - enabled buys 1 @ 1.00 as second and is accepted: {RiskReset: F}
  - exchange has a lockout: {root: XYZ}
  - exchange resets risk limit root
  - exchange removes risk limit trips
  - exchange trips risk limit group
  - enabled expects Cancelled for second: {reason: +, rule: RISK-3}
  - exchange has a lockout: {efid: DEL2}
  - other buys 1 @ 1.00: {RiskReset: G}
  - other expects Rejected: {rule: RISK-3}
  - enabled buys 1 @ 1.00 and is accepted: {RiskReset: G}
  - exchange has no lockout
