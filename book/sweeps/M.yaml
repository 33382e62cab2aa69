# How large must the full model be, and can two coefficients with memory still follow it?
notebook: double_well
grid:
  M: [2, 6, 10]  # top degree
