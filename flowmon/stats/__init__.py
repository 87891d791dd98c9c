"""The estimators of Osborne and Grift."""
