title: In 2024 only EDGX has All-or-None orders
venues: [c2-2024, bzx-2024]
parties: {firm: FIRM}
steps:
  - firm buys 10 @ 1.00: {ExecInst: G}
  - firm expects Rejected: {rule: AON-1}
