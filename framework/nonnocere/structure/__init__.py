"""The one form of a readable rule, from which its decisions, its text and its drawing all come.

sums       the questions that add something up
branches   questions joined into a rule, and how to apply it
pruning    the same rule with no needless question
storing    the same rule as plain data
words      the same rule as numbered steps
clinical   a clinician's words for those steps
"""
