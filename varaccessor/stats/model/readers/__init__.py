"""What each call reads from one fit. None of them searches."""
