"""The columns of the frames: what each means, and how to read and write them."""
