# @package env.agents
pv: 5
consumer: 5
battery: 0
generator: 5
free_consumer: 0
