"""The tables and keys of a case file, with their types, defaults and messages."""
