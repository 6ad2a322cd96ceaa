"""Sizes past which the package refuses at once, before it takes the memory."""

MAX_CHANNELS = 64  # inputs plus outputs; a pass over the data grows with the square of this
MAX_ORDER = 60  # a refinement step grows with the sixth power of the order
MAX_FILE_BYTES = 1 << 30  # on disk, and after decompression
