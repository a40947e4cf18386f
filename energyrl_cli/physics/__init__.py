"""Pure compiled models of equipment."""
