# @package agent
defaults:
  - site_mpc
