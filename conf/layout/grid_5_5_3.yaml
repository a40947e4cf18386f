# @package env.agents
pv: 5
consumer: 5
battery: 0
generator: 3
free_consumer: 0
