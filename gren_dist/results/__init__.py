"""What a run gives back: named, saved, loaded, and used to predict."""
