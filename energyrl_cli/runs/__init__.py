"""The run folder, which is the record, and MLflow, which indexes it."""
