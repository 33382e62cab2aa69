# What does one more resolved polynomial buy, with memory and without? Lambda is a count.
notebook: burgers
grid:
  Lambda: [2, 3, 4]
