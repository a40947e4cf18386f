# For site and dairy. Measured: another Californian home, with the same PV rating, prices and emissions.
defaults:
  - /data/measured/california_1@_here_
  - _self_

load: {file: "measured:citylearn_Building_2.csv"}
pv: {file: "measured:citylearn_Building_2.csv"}
