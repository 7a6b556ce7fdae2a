"""Which unit fails next: a model of every defect, repeats included."""
