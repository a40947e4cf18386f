defaults:
  - /parts/planner@_here_
  - _self_

name: sa
