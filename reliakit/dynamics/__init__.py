"""What happens to a system over time: its compiled behaviour, as a Markov chain or played out."""
