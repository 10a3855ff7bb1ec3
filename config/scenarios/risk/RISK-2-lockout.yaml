title: A lockout rejects what the mass cancel covered, until RiskReset
venues: pre-2024
dialects: [bulkport, standard]
values: {nickel: NKL351221C00025000}
parties: {alpha: ALPHBULK}
steps:
  - alpha sends OrderCancelRequest: {MassCancelInst: AML, Symbol: XYZ}
  - alpha buys 10 @ 1.00 as b1
  - alpha expects Rejected for b1: {reason: A, rule: RISK-2}
  - alpha quotes 10 @ 1.00 / - as q1
  - alpha expects MassQuoteAck for q1: {BidResult: Rejected, rule: RISK-2}
  - alpha buys 10 @ 1.00 in $nickel and is accepted
  - alpha buys 10 @ 1.00 and is accepted: {RiskReset: S}
  - alpha quotes 10 @ 1.00 / - and is accepted
