# Does a third resolved coefficient help? The paper's route to the memory term fails on it.
notebook: double_well
grid:
  Lambda: [1, 2]  # top resolved degree
  memory_method: [volterra, direct]
