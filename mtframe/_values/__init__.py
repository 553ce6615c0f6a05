"""How the names and values that users give are read: foreign tables, amounts, spellings and precision."""
