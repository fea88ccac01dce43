"""All that a certificate rests on. Read it beside docs/method.md, in this order:

split           which rows are learned from, and which are tested on
odds            the chance of one label, from the learning rows
recording       the chance that an outcome is recorded
nominal         the propensity, the selection odds and that chance, together
bias            weight schemes that read covariates or have their own model of bias
weighting       the interval that holds each row's true weight
learning        all that a method may see before the tests
planning        the checks on what a method asks to test
evidence        what every claim has in common
risk_claim      at most τ of the treated have the bad outcome
benefit_claim   the population's risk falls by more than a margin
share_claim     at most a given share of the patients is treated
second_opinion  a check of the odds on every row, which can only take a certificate away
chains          the tests, in order, up to the first failure
analysis        those steps, joined
audit           one given rule, over a range of Γ and τ
groups          the study on which one subgroup is tested
"""
