"""The statistical method: split, weigh, learn, order, test, choose."""
