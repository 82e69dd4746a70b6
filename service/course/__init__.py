"""Can one get anywhere? A course for the simulated chair and arm, and a scripted driver."""
