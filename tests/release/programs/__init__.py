"""Programs written against the release. Each stands alone, so that either installation can run it."""
