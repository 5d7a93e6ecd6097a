"""Drawing releases, and accounting for their privacy loss."""
