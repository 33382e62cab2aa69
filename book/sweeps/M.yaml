# How large must the full model be?
notebook: double_well
grid:
  M: [2, 6, 10]  # top degree
