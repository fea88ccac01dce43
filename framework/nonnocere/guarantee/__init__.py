"""What a certificate rests on, with `nuisance/`. Read it beside docs/method.md, in this order:

claims      what is claimed: coefficients on the arms' outcomes, and an offset
question    the user's limits, in the study's own units, as a list of claims
population  whom they are about
weights     the interval that holds each row's true weight
units       what is independent, and so which rows a test reads and which are free
score       the worst-case value of a row, and its range
evidence    those values as a sample for a bound
vetoes      further checks, which can only take a certificate away
setup       the components, and all that a method may see
split       which rows are learned from, and which are tested on
any_order   a test that no order of the rows can change, for a study with no split
planning    the checks on what a method asks to test
decisions   the arm that a rule gives each row, and the checks on it
testing     the tests in their order, and the α of each
nearest     the least τ at which a rule that failed would have passed
refusals    the combinations that have no valid test
analysis    those steps, joined
audit       one given rule, over a range of Γ and τ
joint       several certificates that hold at once
"""
