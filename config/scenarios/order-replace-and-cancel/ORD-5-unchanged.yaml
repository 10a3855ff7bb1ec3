title: A replace that changes nothing loses its place, and one that changes MaxFloor keeps it except on EDGX
venues: 2024
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00 as first and is accepted: {MaxFloor: 5}
  - customer buys 10 @ 1.00 as second and is accepted: {MaxFloor: 5}
  - customer replaces first as same and is accepted
  - book is: {bids: [10 @ 1.00 for second, 10 @ 1.00 for same]}
  - customer replaces second as floor and is accepted: {MaxFloor: 6}
  - on edgx-2024:
      - book is: {bids: [10 @ 1.00 for same, 10 @ 1.00 for floor]}
  - except on edgx-2024:
      - book is: {bids: [10 @ 1.00 for floor, 10 @ 1.00 for same]}
