# @package env.agents
pv: 1
consumer: 1
battery: 0
generator: 1
free_consumer: 0
