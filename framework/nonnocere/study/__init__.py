"""`Study`: the roles of a table's columns, read and checked once."""
