"""BOE for the testers' tools. They see each BOE message as the equivalent message of the cboe dialect."""
