"""Cams for other makers' controllers, checked as those controllers will play them."""
