defaults:
  - /parts/distilled@_here_
  - _self_

name: kmeans
