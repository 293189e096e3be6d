"""What a local and a remote database share: the interface, its results, and what goes over HTTP."""
