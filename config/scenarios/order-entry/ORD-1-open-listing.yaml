title: An open exchange lists a series when it is first used, in pennies, unless it has expired
venues: all
config: ../open.toml
values: {new: ACME351221P00012500, expired: ACME200117P00012500}
parties:
  client: {comp_id: ANYONE, dialect: standard}
steps:
  - client buys 10 @ 3.01 in $new as b1 and is accepted
  - book of $new is: {bids: [10 @ 3.01 for b1]}
  - client buys 10 @ 3.01 in $expired as b2
  - client expects Rejected for b2: {rule: ORD-1}
