"""The app's pages. As a regular package, this cannot be shadowed by another folder of the same name."""
