"""The numerics. They know nothing of cranks."""
