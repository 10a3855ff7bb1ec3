title: An All-or-None offer steps away from a Post Only bid that is large enough to fill it
venues: [pre-2024, edgx-2024]
parties: {firm: FIRM, alpha: ALPHBULK}
steps:
  - firm sells 10 @ 1.20 as aon and is accepted: {ExecInst: AllOrNone}
  - alpha quotes 10 @ 1.25 / - and is accepted: {RoutingInst: PostOnly}
  - firm expects Repriced for aon: {WorkingPrice: 1.26, rule: AON-2}
  - book is: {bids: [10 @ 1.25], offers: [10 @ 1.26 hidden]}
