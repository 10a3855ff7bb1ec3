title: From 2024 a mass cancel takes a port's quotes too, and a lockout needs the filter F
venues: 2024
rules: [RISK-1, RISK-2]
parties: {alpha: ALPHBULK}
steps:
  - alpha quotes - / 10 @ 1.30 as q1 and is accepted
  - alpha sends OrderCancelRequest as lockout: {MassCancelInst: AML}
  - alpha expects OrderCancelReject for lockout
  - alpha sends OrderCancelRequest: {MassCancelInst: A}
  - alpha expects Cancelled for q1: {rule: RISK-1}
  - book is empty
