"""From a formula to a model bound to a node list, and its statistics."""
