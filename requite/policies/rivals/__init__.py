"""Rules that rank each user's profiles alone, against which a plan is judged."""
