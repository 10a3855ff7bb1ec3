title: The client records fills in sequence across a gap fill and a resend, and ignores a repeat of the resent fill
rules: [FIX-2]
parties:
  oms: {comp_id: CUST, external: yes}
steps:
  # The first gap is a Heartbeat, so a gap fill closes it. Its NewSeqNo is the MsgSeqNum of the fill.
  - oms buys 10 @ 1.50 as order and is accepted
  - oms has position 0
  - exchange injects drop on oms: {match: {MsgType: Heartbeat}}
  - exchange sends Heartbeat to oms
  - exchange fills order with 1
  - oms expects PartiallyFilled 1 @ 1.50 for order
  - oms has position 1

  - exchange injects drop on oms: {match: {ExecType: Trade}}
  - exchange fills order with 2
  - exchange fills order with 4
  - oms expects PartiallyFilled 2 @ 1.50 for order
  - oms expects PartiallyFilled 4 @ 1.50 for order
  - oms has 3 open for order
  - exchange repeats the last report of order: {back: 1}
  - oms expects PartiallyFilled 2 @ 1.50 for order
  - oms has position 7
