"""From the places of terms to the probability of each unit, and the order of those."""
