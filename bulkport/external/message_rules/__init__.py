"""The rules that a full run validates every client message against, whichever case is running."""
