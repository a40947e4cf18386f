"""A microgrid whose every component is an agent."""
