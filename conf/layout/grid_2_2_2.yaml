# @package env.agents
pv: 2
consumer: 2
battery: 0
generator: 2
free_consumer: 0
