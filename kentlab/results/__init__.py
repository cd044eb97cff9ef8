"""What the public questions return: results, their display, their files and their recheck."""
