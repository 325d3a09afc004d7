"""The paper's five models, and its three ways of learning them.

The paper is Garg, Bhatia, Bharath, Sellathurai and Ratnarajah, "Online Learning Models for Content
Popularity Prediction in Wireless Edge Caching".
"""
