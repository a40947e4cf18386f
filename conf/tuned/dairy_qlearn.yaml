# @package agent
defaults:
  - site_qlearn
