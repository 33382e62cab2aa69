# Must the variances decrease, or just be small?
notebook: double_well
grid:
  variances:
    - 1e-2
    - 1e-6
    - [1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14]  # the paper's
