"""All that a certificate rests on. Read it beside docs/method.md, in this order:

split      which rows are learned from, and which are tested on
nominal    the propensity and the selection odds, from the learning rows
weighting  the interval that holds each row's true weight
learning   all that a method may see before the tests
planning   the checks on what a method asks to test
evidence   the sample whose mean is below τ only if a rule is safe
chains     the tests, in order, up to the first failure
analysis   those steps, joined
audit      one given rule, over a range of Γ and τ
groups     the study on which one subgroup is tested
"""
