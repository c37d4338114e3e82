"""The default scheme beside closed forms and published values. The tests share these cases."""
