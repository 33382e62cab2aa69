# Does the paper's route to the memory term hold at every size of the full model?
# M is the top degree. The forcing's phase, which the paper does not give, is moved from 0 to 1.
notebook: double_well
fixed: {phase: 1}
grid:
  M: [2, 4, 6]
