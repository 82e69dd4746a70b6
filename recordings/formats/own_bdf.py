"""What betz's own BDF+ files add to the format. The writer and the reader both go by it."""

FORMAT_VERSION = 1  # in the header, as the equipment code `betz_1`
MISSING = -(2**23)  # just outside the digital range: a sample that was not a finite number
