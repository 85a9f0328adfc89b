"""Cut-and-paste search of all moment tensors, with uncertainty on the lune (Alvizuri and Hetényi 2019)."""
