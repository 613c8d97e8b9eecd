"""The linear relaxation: directions, dual prices and bounds, and first solutions."""
