"""Answering a query: on the present, on a view or a slice of the history, or on the provenance graph."""
