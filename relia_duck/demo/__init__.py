"""The demo: example fleets, and the questions that it asks of them."""
