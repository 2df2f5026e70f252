"""`comove init`: looks at a recording and writes a config that runs on it as it is."""

from pipeline.starter.writing import starter_config

__all__ = ["starter_config"]
