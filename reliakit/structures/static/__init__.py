"""How a static system is solved: its independent events, their probabilities, and what matters most."""
