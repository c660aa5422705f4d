"""The radio, and the equations of a pair of links: rates, powers and efficiencies."""
