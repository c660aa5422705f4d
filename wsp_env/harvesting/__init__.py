"""Where the harvested energy comes from. `simulator/mechanisms/harvesting.py` stores it."""
