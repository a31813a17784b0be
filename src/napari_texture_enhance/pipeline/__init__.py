"""From users' arrays to the methods' blocks and back. Internal."""
