"""The causes of warnings. Each file holds one cause's test, its words and its advice."""
