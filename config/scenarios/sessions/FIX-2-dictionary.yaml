title: A message that breaks the dictionary gets a Reject, and reaches no book
venues: all
parties: {customer: CUST}
steps:
  - customer buys 10 @ 1.00: {Side: (absent)}
  - customer expects Reject: {RefMsgType: D, RefTagID: 54, SessionRejectReason: 1, rule: FIX-2}
  - customer buys 10 @ 1.00: {Price: one}
  - customer expects Reject: {RefTagID: 44, SessionRejectReason: 6, rule: FIX-2}
  - book is empty
