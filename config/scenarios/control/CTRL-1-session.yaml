title: A tester can end a session, and refuse a logon
venues: all
parties: {customer: CUST}
steps:
  - exchange injects logout on customer: {text: maintenance}
  - customer expects Logout: {Text: (contains maintenance), rule: CTRL-1}
  - customer expects disconnect
  - exchange injects refuse_logon on customer
  - customer logs on and is refused: {rule: CTRL-1}
  - customer logs on
  - customer buys 10 @ 1.00 and is accepted
