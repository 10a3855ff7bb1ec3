title: After a failover the client continues its session at the secondary address, and gets the fill that it missed
venues: all
overrides: {ports: {CUST: {cancel_on_disconnect: none}}}
parties: {customer: CUST}
steps:
  - customer buys 5 @ 1.00 as b1 and is accepted
  - exchange fails over
  - customer expects disconnect
  - house sells 5 @ 1.00
  - customer logs on
  - customer expects Filled 5 @ 1.00 for b1
