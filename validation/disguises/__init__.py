"""Easy problems in exact disguises, whose optima are therefore known: `python -m validation.disguises`."""
