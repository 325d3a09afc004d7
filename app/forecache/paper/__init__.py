"""The experiments and claims of the paper by Garg et al., run on the product's own code."""
