"""One method a file: arrays in, evidence out. No result rests on the code in here."""
