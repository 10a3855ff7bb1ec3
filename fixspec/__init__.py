"""The FIX specification: tags, dialects, dictionaries, validation and the text codec. It does not depend on the
engine."""
