"""Patch distance, PatchMatch and the vote, for any method that copies patches. A still is a volume one frame deep."""
