"""Which of a table's columns are analysed, and as what."""
