"""The derivatives of a solved case's figures, by its numbers and by its drawing's sizes."""
