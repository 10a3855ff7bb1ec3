title: A message past max_message_bytes, here 1,024, ends the connection
venues: all
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {gamma: GAMMBULK}
steps:
  - gamma quotes: {entries: [{copies: 40, BidPx: 1.00, BidSize: 10}]}
  - gamma expects Logout: {rule: LIMIT-3}
  - gamma expects disconnect
  - book is empty
