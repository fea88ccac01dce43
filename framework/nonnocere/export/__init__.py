"""A result's rule as code that runs without nonnocere, and decides as `nonnocere predict` does.

readings   what each way of writing a value means, by the result's codebook
language   the walk through a rule's structure, which every language shares
sql        one CASE expression
scripts    a Python module, and an R function
code       the checks, and the claim as a comment
"""
