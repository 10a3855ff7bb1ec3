title: A market maker's volume is reported against its appointments
venues: all
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
values: {put: XYZ351221P00050000, nickel: NKL351221C00025000}
parties: {gamma: GAMMBULK}
steps:
  # Gamma is appointed in the 50 call, which on a by-class venue covers the put too.
  - gamma quotes and is accepted: {entries: [30 @ 1.00 / -, 10 @ 1.00 / - in $put]}
  - gamma quotes 11 @ 1.00 / - in $nickel and is accepted
  - house sells 30 @ 1.00
  - house sells 10 @ 1.00 in $put
  - gamma expects Filled 30 @ 1.00
  - gamma expects Filled 10 @ 1.00
  - on edgx-2018, bzx-2018, bzx-2024:
      - obligations of Gamma are: {appointed_volume: 30, other_volume: 10, appointed_share: 0.75, meets_appointed_share: yes}
  - house sells 10 @ 1.00 in $nickel
  - gamma expects PartiallyFilled 10 @ 1.00
  - obligations of Gamma are: {appointed_class_volume: 40, other_class_volume: 10, meets_mrx_limit: yes}
  - on edgx-2018, bzx-2018, bzx-2024:
      - obligations of Gamma are: {appointed_share: 0.6, meets_appointed_share: no}
  - on edgx-2019, c2-2019, c2-2018, edgx-2024, c2-2024:
      - obligations of Gamma are: {appointed_share: 0.8, meets_appointed_share: yes}
  - house sells 1 @ 1.00 in $nickel
  - gamma expects Filled 1 @ 1.00
  - obligations of Gamma are: {other_class_volume: 11, meets_mrx_limit: no}
