"""The project's own C, and the cache of all the shared libraries that are compiled at run time."""
