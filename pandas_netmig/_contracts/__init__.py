"""The contracts of the frames, as pandera schemas and checks, and how the verbs enforce them."""
