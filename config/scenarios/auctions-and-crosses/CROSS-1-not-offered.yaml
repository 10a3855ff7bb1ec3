title: C2 has no crosses
venues: [c2-2019]
parties: {firm: FIRM}
steps:
  - firm crosses a buy of 100 @ 1.20 as agency against contra
  - firm expects Rejected for agency: {rule: CROSS-1}
  - firm expects Rejected for contra: {rule: CROSS-1}
