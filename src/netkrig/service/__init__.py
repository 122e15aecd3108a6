"""The long-running monitor behind `netkrig serve`."""
