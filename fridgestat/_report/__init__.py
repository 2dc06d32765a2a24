"""Tables and their wording, from finished values."""
