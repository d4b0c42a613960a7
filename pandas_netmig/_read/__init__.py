"""Files as agencies publish them and people save them."""
