"""How targets move, and what sensors measure of them."""
