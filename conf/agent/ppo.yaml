defaults:
  - /parts/ppo@_here_
