title: A fill while the client is away is replayed at its next login
venues: [edgx-2019]
overrides: {ports: {FIRM: {protocol: boe, session_id: "0001", session_sub_id: "0001", cancel_on_disconnect: none}}}
parties: {firm: FIRM}
steps:
  - firm buys 10 @ 1.00 as bid and is accepted
  - firm logs out
  - house sells 4 @ 1.00
  - firm logs on
  - firm expects PartiallyFilled 4 @ 1.00 for bid
  - firm expects nothing
