title: A MsgSeqNum that is too low ends the session, and reaches no book
venues: all
parties: {customer: CUST}
steps:
  - customer sends TestRequest as ping
  - customer expects Heartbeat for ping
  - customer buys 10 @ 1.00: {MsgSeqNum: 1}
  - customer expects Logout: {Text: (contains too low), rule: FIX-2}
  - customer expects disconnect
  - book is empty
