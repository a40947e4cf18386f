"""The battery, which every site has, since its inverter is what follows the meter within a step."""
