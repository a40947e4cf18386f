name: sb3
# SAC, TD3, PPO or DQN, each with the library's own defaults.
algorithm: PPO
# Of the env, in all.
steps: 50000
# Further arguments of the algorithm, as in +agent.options.learning_rate=0.001.
options: {}
# What the observation holds. By default the same as for ppo.
features: null
# For PPO: whether its actions are continuous. By default as for ppo.
continuous: null
# The length of a training episode.
episode_hours: 48
