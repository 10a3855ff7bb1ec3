"""Opens a journal of format 1, which holds commands and not their outcomes.

Only the rules that first ran those commands give the book that clients were told of. So `engine` here is a copy of the
engine of that release, faults included. Never correct it: a test holds it to its checksum."""
