"""What betz's own BDF+ files add to the format. The writer and the reader both go by it."""

# In the header, as the equipment code `betz_1`. Version 2 adds the notes of `origin.py`, and a file
# that has none is still written as version 1.
FORMAT_VERSION = 2
WITHOUT_NOTES = 1
MISSING = -(2**23)  # just outside the digital range: a sample that was not a finite number
