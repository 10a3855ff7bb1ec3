title: BZX's quotes slide by default, and the multiple kind keeps following
venues: [bzx, bzx-2024]
parties: {alpha: ALPHBULK, beta: BETABULK}
steps:
  - away becomes 1.00 / 1.20
  - alpha quotes 10 @ 1.25 / - as q1 and is accepted
  - alpha expects Repriced for q1: {WorkingPrice: 1.20, InitialDisplayPrice: 1.19, reason: L, rule: LOCK-6}
  - beta quotes 10 @ 1.25 / - as q2 and is accepted: {DisplayIndicator: MultipleSlide}
  - beta expects Repriced for q2: {WorkingPrice: 1.20, InitialDisplayPrice: 1.19}
  - away becomes 1.00 / 1.23
  - alpha expects Repriced for q1: {WorkingPrice: 1.20, InitialDisplayPrice: 1.20}
  - beta expects Repriced for q2: {WorkingPrice: 1.23, InitialDisplayPrice: 1.22}
  - book is: {bids: [10 @ 1.23 shown 1.22 for q2, 10 @ 1.20 for q1]}
