"""A charger for one car, which does not feed back."""
