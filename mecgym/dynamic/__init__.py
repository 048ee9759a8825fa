"""The sequential problem: the association model with batteries, handovers and bursts."""
