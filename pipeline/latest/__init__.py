"""The latest results of each monitor, found without replaying the outputs."""
