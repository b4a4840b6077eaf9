"""Time and memory beside `econml.grf.CausalForest`. Run these on an otherwise idle machine."""
