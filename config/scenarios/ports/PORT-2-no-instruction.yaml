title: An order through a bulk port is Post Only by default, and Book Only on BZX
venues: all
parties: {customer: CUST, alpha: ALPHBULK}
steps:
  - customer sells 10 @ 1.20 as s1 and is accepted
  - alpha buys 10 @ 1.20 as b1
  - except on bzx, bzx-2024:
      - alpha expects New for b1: {Price: 1.20, WorkingPrice: 1.19, InitialDisplayPrice: 1.19}
  - on bzx, bzx-2024:
      - alpha expects New for b1: {WorkingPrice: (absent)}
      - alpha expects Filled 10 @ 1.20 for b1
      - customer expects Filled 10 @ 1.20 for s1
