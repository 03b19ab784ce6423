"""The distributions that can be sampled. ``base`` says what the event loop asks of them."""
