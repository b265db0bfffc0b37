"""Files in; checked records and findings out. No database."""
