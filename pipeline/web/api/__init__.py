"""The routes for programs, under /v1. Every later release keeps them."""
