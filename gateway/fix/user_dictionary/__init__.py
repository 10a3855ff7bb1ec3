"""What a port with a user's dictionary does differently from a standard port."""
