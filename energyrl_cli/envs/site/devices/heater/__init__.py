"""An electric water heater for one building."""
