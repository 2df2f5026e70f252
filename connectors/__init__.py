"""Bytes in and out: message schemas, files and Kafka."""
