"""The experiments of Ek and Zachariah, run again."""
