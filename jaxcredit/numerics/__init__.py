"""Small array tools that every layer shares: roots, step functions and safe exponentials."""
