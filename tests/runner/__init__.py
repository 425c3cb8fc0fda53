"""scripts/test and scripts/fuzz."""
