title: Cboe's dialect needs no EncryptMethod, and refuses an OSI symbol, a bad ClOrdID or Account, and no OpenClose
venues: edgx-2024
config: ../rule-book.toml
start: 2035-01-08T10:00:00-05:00
parties: {client: {comp_id: CBOE, dialect: cboe, logon: no}}
steps:
  - client logs on: {EncryptMethod: (absent)}
  - client buys 1 @ 1.00: {Symbol: $series}
  - client expects Rejected: {rule: FIX-4}
  - client buys 1 @ 1.00: {ClOrdID: "123456789012345678901"}
  - client expects Rejected: {rule: FIX-4}
  - client buys 1 @ 1.00: {ClOrdID: a;b}
  - client expects Rejected: {rule: FIX-4}
  - client buys 1 @ 1.00: {Account: "12345678901234567"}
  - client expects Rejected: {rule: FIX-4}
  - client buys 1 @ 1.00: {OpenClose: (absent)}
  - client expects Rejected: {rule: FIX-4}
  - client buys 1 @ 1.00 and is accepted: {Capacity: N, OpenClose: (absent), Account: "1234567890123456"}
  - client buys 1 @ 1.00: {PossResend: Y}
  - client expects nothing
