"""What the equations are: their exact form, infected states, disease-free state and reductions."""
