"""The contracts of the frames, as pandera schemas."""
