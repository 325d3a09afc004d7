"""What `--room` turns on: the steering policy, driven by a real cache's log."""
