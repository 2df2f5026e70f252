"""Kafka: connections, topics, transactions and the state store."""
