"""The web console's files, which the server hands out as they are."""
