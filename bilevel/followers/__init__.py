"""Ready-made followers. They import `engine` and the folders below it."""
