"""The paper's five models, and its three ways of learning them."""
