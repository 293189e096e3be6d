"""What can be said: terms, graphsets, events, records, receipts, settings and errors.

Nothing is re-exported here, so that a process which needs only terms does not pay for importing pydantic.
"""
