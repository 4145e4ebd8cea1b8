"""The figures and numbers of Bick, Mujica and Rink, and the answers to their two open questions."""
