defaults:
  - runtime
  - _self_
  - env: dairy
  - optional tuned: ${env}_${agent}
  - optional retuned: ${env}_${agent}_${reward}
  - experiment: null

# Of the training. The same seed gives the same numbers on one kind of processor.
seed: 0
# The run's name in MLflow. By default it is made from the settings that differ.
name: null
# Another site to score on, as in +data@eval_data=ireland.
eval_data: null
# A training saves its state this often, for resume=DIR.
checkpoint_seconds: 30

tracking:
  # By default MLFLOW_TRACKING_URI if that is set, else SQLite at outputs/mlflow.db.
  uri: null
  # By default the env's name.
  experiment: null
