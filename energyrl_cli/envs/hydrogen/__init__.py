"""A PV plant that trades with a battery and a hydrogen store."""
