"""The `netkrig` command."""
