"""Who is wearing it, and their board, choices, sittings and models."""
