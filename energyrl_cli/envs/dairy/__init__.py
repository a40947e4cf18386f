"""A dairy farm with a battery, after Ali, Wahid, Shaw and Mason (2024)."""
