"""Tasks that wait, share servers and miss deadlines: MEC-Queueing-v0."""
