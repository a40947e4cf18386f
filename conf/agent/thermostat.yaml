name: thermostat
