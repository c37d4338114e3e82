"""What the commands are made of: a study, its levels, and the way to one level's solution."""
