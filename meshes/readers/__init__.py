"""From a file or a level set to checked arrays of cells and groups. These run on one rank."""
