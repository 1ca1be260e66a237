"""The built-in structures and scenarios, and what was built from them."""
