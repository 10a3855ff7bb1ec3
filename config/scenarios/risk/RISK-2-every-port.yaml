title: In 2024 a mass cancel's lockout binds the EFID on every port
venues: 2024
parties: {quotes: ALPHBULK, orders: ALPH}
steps:
  - orders sends OrderCancelRequest: {MassCancelInst: FML, Symbol: XYZ}
  - exchange has a lockout: {efid: ALPH, root: XYZ, rule: RISK-2}
  - quotes buys 10 @ 1.00
  - quotes expects Rejected: {reason: s, rule: RISK-2}
  - quotes buys 10 @ 1.00 and is accepted: {OnBehalfOfCompID: ALP2}
  - quotes quotes 10 @ 1.00 / - and is accepted: {RiskReset: T}
  - orders buys 10 @ 1.00 and is accepted
