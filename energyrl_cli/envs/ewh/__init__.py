"""An island's water heaters on a virtual tariff."""
