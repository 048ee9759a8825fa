"""The association problem with batteries, handovers and bursts: MEC-Dynamic-v0."""
