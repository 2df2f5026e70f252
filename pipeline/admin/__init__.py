"""What an operator does to a deployment from outside: look at it, and reset it."""
