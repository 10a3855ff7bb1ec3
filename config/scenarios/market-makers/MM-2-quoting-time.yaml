title: The time that a market maker quotes both sides is reported
venues: all
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {gamma: GAMMBULK}
steps:
  - gamma quotes 10 @ 1.00 / 10 @ 1.30 and is accepted
  - clock advances 90 s
  - gamma quotes 0 / - and is accepted
  - clock advances 10 s
  - on edgx-2018, bzx-2018, bzx-2024:
      - obligations of Gamma are: {open_seconds: 100, two_sided_seconds: 90, two_sided_share: 0.9, meets_quoting_time: yes}
  # By class, its appointment covers four series.
  - on edgx-2019, c2-2019, c2-2018, edgx-2024, c2-2024:
      - obligations of Gamma are: {open_seconds: 400, two_sided_seconds: 90, two_sided_share: 0.225, meets_quoting_time: no}
