"""The paper's results, recomputed and scored."""
