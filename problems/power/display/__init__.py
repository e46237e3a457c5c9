"""An answer's details as text and as a picture. It imports `grid` alone."""
