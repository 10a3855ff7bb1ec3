title: Responses at one price share pro rata, and none counts for more than is left
venues: [edgx-2019]
values: {low: XYZ351221C00045000, high: XYZ351221C00050000}
strategies:
  vertical: [buy $low, sell $high]
ignore: [Leg]
parties: {firm: FIRM, alpha: ALPH}
steps:
  - clock stops
  - house buys 12 @ 1.10 in vertical as bid: {expose: yes}
  - firm responds to bid with 6 @ 1.10 as small and is accepted
  - alpha responds to bid with 100 @ 1.10 as large and is accepted
  - clock advances 100 ms
  - firm expects Package 4 @ 1.10 for small
  - firm expects Cancelled for small
  - alpha expects Package 8 @ 1.10 for large
  - alpha expects Cancelled for large
