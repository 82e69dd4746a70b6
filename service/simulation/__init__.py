"""The course, its scripted driver and the demo: nothing that a unit needs to drive."""
